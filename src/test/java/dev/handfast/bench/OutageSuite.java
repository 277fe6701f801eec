package dev.handfast.bench;

import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;

/** What the loss of one shard in eight costs the transfers among the other seven. */
final class OutageSuite {

    private static final int SHARDS = 8;
    private static final int CLIENTS = 32;
    private static final Duration SPELL = Duration.ofSeconds(4);

    /** The transfers that did not need the last shard, in one spell. */
    private record Spell(long transfers, long failures, double p50Millis, double maxMillis) {}

    private OutageSuite() {}

    static void run(Lab lab) {
        lab.report.add(
                Report.format("## One of %d shards is lost, under %d clients that pay among all", SHARDS, CLIENTS));
        Books books = new Books(lab, SHARDS, lab.options.accounts());
        Lab.Database last = books.shards().get(SHARDS - 1);
        try (FaultProxy proxy = new FaultProxy(last.server())) {
            HandfastServer server = new HandfastServer(lab, SHARDS + " shards", books);
            server.service()
                    .set("handfast.databases." + Traffic.shardName(SHARDS - 1) + ".url", proxy.url(last.name()));
            lab.enter(server);
            measure(server, lab.options.warmUp(), () -> {});
            List<String> rows = new ArrayList<>();
            for (int turn = 0; turn < lab.options.turns(); turn++) {
                rows.add(row("Nothing", measure(server, SPELL, () -> {})));
                rows.add(row("Killed", measure(server, SPELL, last.server()::kill)));
                last.server().start();
                awaitRecovery(server);
                rows.add(row("Silent", measure(server, SPELL, proxy::swallow)));
                proxy.heal();
                awaitRecovery(server);
            }
            lab.report.table("The eighth shard | Transfers among the others | Not 201 | p50 ms | Slowest ms", rows);
        }
    }

    private static String row(String fault, Spell spell) {
        return Report.format(
                "%s | %,d | %d | %.0f | %.0f",
                fault, spell.transfers(), spell.failures(), spell.p50Millis(), spell.maxMillis());
    }

    private static void awaitRecovery(HandfastServer server) {
        Wait.until(
                "every shard is back",
                () -> server.service().client().get("/ops/audit").status() == 200);
        server.audit();
    }

    /** The fault strikes a quarter of the way in. A client does not wait for a transfer that needs the last shard. */
    private static Spell measure(HandfastServer server, Duration length, Runnable fault) {
        ServiceClient client = server.service().client();
        long end = System.nanoTime() + length.toNanos();
        List<Double> millis = Collections.synchronizedList(new ArrayList<>());
        AtomicLong failures = new AtomicLong();
        Semaphore unanswered = new Semaphore(400);
        List<CompletableFuture<Void>> all = new ArrayList<>();
        all.add(CompletableFuture.runAsync(
                fault, CompletableFuture.delayedExecutor(length.toMillis() / 4, TimeUnit.MILLISECONDS)));
        for (int i = 0; i < CLIENTS; i++) {
            Traffic traffic = server.books().traffic(Workload.RANDOM);
            all.add(CompletableFuture.runAsync(
                    () -> {
                        while (System.nanoTime() < end) {
                            Traffic.Payment payment = traffic.next();
                            Transfer transfer = Transfer.of(payment.from(), payment.to(), payment.amount());
                            if (Traffic.shardOf(Math.max(payment.from(), payment.to())) < SHARDS - 1) {
                                long began = System.nanoTime();
                                failures.addAndGet(client.send(transfer).status() == 201 ? 0 : 1);
                                millis.add((System.nanoTime() - began) / 1e6);
                            } else if (unanswered.tryAcquire()) {
                                client.sendAsync(transfer).thenRun(unanswered::release);
                            }
                        }
                    },
                    work -> new Thread(work, "client").start()));
        }
        all.forEach(CompletableFuture::join);
        return new Spell(
                millis.size(),
                failures.get(),
                Standing.median(millis.stream().mapToDouble(one -> one)),
                Collections.max(millis));
    }
}
