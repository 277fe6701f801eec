package dev.handfast.jms;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.jms.Office.Brokers;
import dev.handfast.jms.Office.Decider;
import dev.handfast.jms.Replicas.Replica;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import jakarta.jms.JMSException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.stream.IntStream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Three replicas with no volume. A killed one never returns, and a new one takes its place. */
@Slow
class ReplicasKillIT {

    private static final int MESSAGES = 1_000;
    private static final int KILLS = 10;

    @ParameterizedTest
    @CsvSource({"DECIDING_DATABASE, ARTEMIS", "SHARED_LOG, CLUSTER", "DECIDING_DATABASE, CLASSIC"})
    void eachOfAThousandMessagesIsAppliedOnceAndSentOnOnce(Decider decider, Brokers brokers, @TempDir Path folder)
            throws Exception {
        try (Office office = new Office(decider, brokers, folder, true);
                Replicas replicas = new Replicas(office, folder)) {
            office.app
                    .set("spring.jms.listener.min-concurrency", "2")
                    .set("spring.jms.listener.max-concurrency", "2")
                    .set("spring.artemis.pool.max-connections", String.valueOf(office.nodes.size() * 2));
            // A consumer that meets the empty node of a cluster would wait there for a second.
            office.app.set("spring.jms.listener.receive-timeout", brokers == Brokers.CLUSTER ? "100ms" : "1s");
            while (replicas.living.size() < 3) {
                replicas.add();
            }
            int next = 0;
            for (int kill = 0; kill < KILLS; kill++) {

                Replica victim = replicas.living.remove();
                Fault step = aim(victim.proxy(), decider == Decider.DECIDING_DATABASE, kill);
                int before = Office.applied(office.a()).size();
                int end = (kill + 1) * MESSAGES / KILLS;
                int first = next;
                Instant began = Instant.now();
                // The others may be quicker, so messages come a few at a time until the victim has had one.
                for (; step != null && step.hits() == 0; next += 4) {
                    assertThat(next).as("messages before the victim got one").isLessThan(end);
                    // After a server's kill its listener may pause for 5 s, in which the others could take them all.
                    Wait.untilPast(began.plusMillis(Math.max(0, 150L * (next - first - 20)))
                            .toString());
                    deliver(office, next, next + 4);
                    int delivered = next + 4;
                    Wait.until(
                            "they are taken",
                            () -> step.hits() > 0 || Office.applied(office.a()).size() >= delivered);
                }
                deliver(office, next, end);
                next = end;
                if (step == null) {
                    Wait.until(
                            "they are at work", () -> Office.applied(office.a()).size() > before + 10);
                }

                if (kill == 4 || kill == 8) {
                    office.nodes.get(office.nodes.size() - 1).stop();
                }
                if (kill == 5 || kill == 9) {
                    office.a().server().kill();
                }
                victim.kill();
                assertThat(victim.folder()).as("a replica's folder").doesNotExist();

                if (kill == 4 || kill == 8) {
                    office.nodes.get(office.nodes.size() - 1).start();
                }
                office.a().server().start();
                // The others' pools may all have gone over to the node that stayed up.
                replicas.add();
                Wait.untilAsserted(
                        "the messages so far have been applied",
                        () -> assertThat(Office.applied(office.a()).size())
                                .as("rows, with %s", office.leftovers())
                                .isGreaterThanOrEqualTo(end));
            }
            office.assertAppliedOnce(IntStream.range(0, MESSAGES).boxed().toList());
        }
    }

    /** Null for a kill wherever the replica happens to be. The servers die with it at 4 and 5, and at 8 and 9. */
    private static Fault aim(FaultProxy proxy, boolean deciding, int kill) {
        return switch (kill) {
            case 0 -> proxy.every("INSERT INTO applied").holdReply();
            case 1 -> Office.hold(proxy, deciding, false);
            case 2, 4, 5 -> Office.hold(proxy, deciding, true);
            case 3 -> deciding ? null : proxy.every(CommitPoint.PREPARE).holdReply();
            case 6 -> deciding ? null : proxy.every(CommitPoint.COMMIT).hold();
            default -> null;
        };
    }

    private static void deliver(Office office, int from, int to) throws JMSException {
        for (int node = 0; node < office.nodes.size(); node++) {
            int own = node;
            office.nodes.get(node).deliver(IntStream.range(from, to).filter(item -> item % office.nodes.size() == own));
        }
    }
}
