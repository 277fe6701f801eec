package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** The places on shard b where a two-phase commit can be made to stand still. Other shards go as far as they can. */
public enum CommitPoint {
    BEFORE_PREPARE(false, 0, 1),
    AFTER_PREPARE(false, 1, 1),
    BEFORE_ANY_COMMIT(true, 1, 1),
    BEFORE_COMMIT(true, 1, 0),
    AFTER_COMMIT(true, 0, 0);

    public static final String PREPARE = "PREPARE TRANSACTION";
    public static final String COMMIT = "COMMIT PREPARED";

    /** A transfer that stands still, and the faults that hold it. */
    public record Held(CompletableFuture<Answer> answer, Fault onB, List<Fault> elsewhere) {

        /** Loses what was on its way to or from b, as a crash does, and lets the other shards go on. */
        public void loseOnB() {
            onB.discard();
            elsewhere.forEach(Fault::release);
        }

        /** Sends something else, which involves every shard and other accounts, and returns once it stands here too. */
        public CompletableFuture<Answer> join(Bank bank, Supplier<CompletableFuture<Answer>> send) {
            int standing = onB.hits();
            List<Integer> prepared = bank.shards().stream()
                    .map(shard -> shard.prepared().size() / standing * (standing + 1))
                    .toList();
            CompletableFuture<Answer> next = send.get();
            Wait.untilAsserted("it has got as far", () -> {
                assertThat(onB.hits()).isEqualTo(standing + 1);
                assertThat(bank.shards()).map(shard -> shard.prepared().size()).isEqualTo(prepared);
            });
            return next;
        }

        public void loseEverywhere() {
            onB.discard();
            elsewhere.forEach(Fault::discard);
        }
    }

    private final boolean decided;
    private final int preparedOnB;
    private final int preparedElsewhere;

    CommitPoint(boolean decided, int preparedOnB, int preparedElsewhere) {
        this.decided = decided;
        this.preparedOnB = preparedOnB;
        this.preparedElsewhere = preparedElsewhere;
    }

    /** Whether the decision to commit has been forced by then. */
    public boolean isDecided() {
        return decided;
    }

    /** Sends a transfer that involves every shard, and returns once the databases show that it stands here. */
    public Held reach(Bank bank, Transfer transfer) {
        return reach(bank, () -> bank.sendAsync(transfer));
    }

    /** The same for whichever transaction comes next, once the faults are set and {@code send} has run. */
    public Held reach(Bank bank, Supplier<CompletableFuture<Answer>> send) {
        Shard b = bank.shard("b");
        List<Shard> others = new ArrayList<>(bank.shards());
        others.remove(b);
        Fault onB = switch (this) {
            case BEFORE_PREPARE -> b.proxy().every(PREPARE).hold();
            case AFTER_PREPARE -> b.proxy().every(PREPARE).holdReply();
            case BEFORE_ANY_COMMIT, BEFORE_COMMIT -> b.proxy().every(COMMIT).hold();
            case AFTER_COMMIT -> b.proxy().every(COMMIT).holdReply();
        };
        List<Fault> elsewhere = this == BEFORE_ANY_COMMIT
                ? others.stream()
                        .map(shard -> shard.proxy().every(COMMIT).hold())
                        .toList()
                : List.of();

        CompletableFuture<Answer> answer = send.get();

        onB.awaitHit();
        elsewhere.forEach(Fault::awaitHit);
        assertThat(b.prepared()).as("prepared on b").hasSize(preparedOnB);
        for (Shard other : others) {
            Wait.untilAsserted(
                    other.name() + " has gone as far as it can",
                    () -> assertThat(other.prepared()).hasSize(preparedElsewhere));
        }
        return new Held(answer, onB, elsewhere);
    }
}
