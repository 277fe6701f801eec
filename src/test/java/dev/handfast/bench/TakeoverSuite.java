package dev.handfast.bench;

import dev.handfast.jms.Office;
import dev.handfast.jms.Replicas;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Folders;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.springframework.jms.config.JmsListenerEndpointRegistry;

/** How long a dead replica's message stays with it. The time ends when a survivor has applied it and sent it on, or has finished that. */
final class TakeoverSuite {

    private enum Point {
        AT_WORK,
        PREPARED,
        DECIDED
    }

    private TakeoverSuite() {}

    static void run(Lab lab) {
        lab.report.add("## From a replica's death until its message has been dealt with");
        List<String> rows = new ArrayList<>();
        for (Office.Decider decider : List.of(Office.Decider.DECIDING_DATABASE, Office.Decider.SHARED_LOG)) {
            Path folder = Folders.temporary("takeover");
            try (Office office = new Office(decider, Office.Brokers.ARTEMIS, folder, true);
                    Replicas replicas = new Replicas(office, folder)) {
                office.app.set("spring.jms.listener.auto-startup", "false").start();
                office.app.set("spring.jms.listener.auto-startup", "true");
                for (Point point : Point.values()) {
                    for (boolean frozen : point == Point.AT_WORK ? List.of(false) : List.of(false, true)) {
                        DoubleSummaryStatistics seconds = new DoubleSummaryStatistics();
                        for (int turn = 0; turn < lab.options.turns(); turn++) {
                            seconds.accept(
                                    time(office, replicas, decider == Office.Decider.DECIDING_DATABASE, point, frozen));
                        }
                        rows.add(Report.format(
                                "%s | %s | %s | %.1f to %.1f",
                                Options.spelling(decider),
                                Options.spelling(point),
                                frozen ? "SIGSTOP" : "SIGKILL",
                                seconds.getMin(),
                                seconds.getMax()));
                        Report.progress("%s", rows.get(rows.size() - 1));
                    }
                }
            } catch (Exception e) {
                throw new IllegalStateException(e);
            } finally {
                Folders.delete(folder);
            }
        }
        lab.report.table("Decisions | Point | Signal | Seconds", rows);
    }

    private static double time(Office office, Replicas replicas, boolean deciding, Point point, boolean frozen)
            throws Exception {
        Replicas.Replica victim = replicas.add();
        Fault fault = point == Point.AT_WORK
                ? victim.proxy().every("INSERT INTO applied").holdReply()
                : Office.hold(victim.proxy(), deciding, point == Point.DECIDED);
        int before = office.sent().size();
        office.broker().deliver(IntStream.of(100 + before));
        fault.awaitHit();
        JmsListenerEndpointRegistry survivor = office.app.bean(JmsListenerEndpointRegistry.class);
        survivor.start();

        long died = System.nanoTime();
        if (frozen) {
            victim.process().freeze();
        } else {
            victim.kill();
        }
        Wait.until("the message has been dealt with", () -> office.sent().size() > before && office.prepared() == 0);
        double seconds = (System.nanoTime() - died) / 1e9;

        replicas.living.remove().kill();
        CompletableFuture<Void> stopped = new CompletableFuture<>();
        survivor.stop(() -> stopped.complete(null));
        stopped.join();
        office.assertAppliedOnce(
                IntStream.rangeClosed(100, 100 + before).boxed().toList());
        return seconds;
    }
}
