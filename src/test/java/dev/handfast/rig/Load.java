package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;

/** Clients that pay across and within shards a and b. Each stops at its first answer that is not a 201. */
public final class Load implements AutoCloseable {

    private static final int CLIENTS = 12;

    private final Bank bank;
    private final List<CompletableFuture<Transfer>> lastTransfers = new ArrayList<>();
    private final AtomicInteger committed = new AtomicInteger();
    private volatile boolean running = true;

    public Load(Bank bank) {
        this.bank = bank;
        // The two shards' own clients have accounts apart, so that they go on while a batch across both stands still.
        long[] across = {bank.open("a", 1_000_000), bank.open("b", 1_000_000)};
        for (String shard : List.of("a", "b")) {
            add(bank.open(shard, 1_000_000), bank.open(shard, 0), 30);
        }
        for (int client = 2; client < CLIENTS; client++) {
            add(across[client % 2], across[1 - client % 2], Integer.MAX_VALUE);
        }
    }

    private void add(long from, long to, int most) {
        lastTransfers.add(CompletableFuture.supplyAsync(
                () -> {
                    for (int sent = 1; ; sent++) {
                        Transfer transfer = Transfer.of(from, to, sent);
                        if (bank.send(transfer).status() != 201 || !running || sent == most) {
                            return transfer;
                        }
                        committed.incrementAndGet();
                    }
                },
                work -> new Thread(work, "load").start()));
    }

    public void awaitProgress() {
        int before = committed.get();
        Wait.until("the load is under way", () -> committed.get() >= before + CLIENTS);
    }

    /** Makes a batch stand at the point. The one before it is held first, so that none slips between the faults. */
    public CommitPoint.Held reach(CommitPoint point) {
        awaitProgress();
        Fault gate =
                bank.shard("b").proxy().first(CommitPoint.COMMIT).holdReply().awaitHit();
        Wait.until("a has committed too", () -> bank.shard("a").prepared().isEmpty());
        return point.reach(bank, () -> {
            gate.release();
            return new CompletableFuture<Answer>();
        });
    }

    /** Requires clean books, both before and after each client has retried its last transfer. */
    public void assertRecovers() {
        close();
        List<Transfer> last =
                lastTransfers.stream().map(CompletableFuture::join).toList();
        bank.assertClean();
        assertThat(last.stream().map(bank::sendAsync).toList())
                .allSatisfy(retry -> retry.join().expect(201));
        bank.assertClean();
    }

    @Override
    public void close() {
        running = false;
    }
}
