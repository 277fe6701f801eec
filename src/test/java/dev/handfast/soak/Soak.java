package dev.handfast.soak;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;

/** Runs clients against random faults, heals, and checks the books. It exits with 0 only if every promise held. */
public final class Soak {

    private Soak() {}

    public static void main(String[] arguments) throws IOException {
        Options options;
        try {
            options = Options.parse(arguments);
        } catch (IllegalArgumentException e) {
            System.err.println(e.getMessage() + System.lineSeparator() + Options.USAGE);
            System.exit(2);
            return;
        }
        System.out.println(options);
        Counts counts = new Counts();
        try (Cluster cluster = new Cluster(options);
                FeedJudge feed = new FeedJudge(cluster, counts)) {
            run(options, cluster, feed, counts);
        }
        counts.print();
        long violations = counts.get(Judge.VIOLATIONS);
        System.out.println(
                violations == 0
                        ? "PASSED: every answer was true, the total is unchanged, and nothing is prepared or in doubt."
                        : "FAILED with " + violations + " violations. The service's output is in target/service-logs.");
        System.exit(violations == 0 ? 0 : 1);
    }

    private static void run(Options options, Cluster cluster, FeedJudge feed, Counts counts) throws IOException {
        cluster.startAndOpenAccounts();
        Random seeds = new Random(options.seed());
        Chaos chaos = new Chaos(cluster, feed, new Random(seeds.nextLong()), counts);
        AtomicBoolean running = new AtomicBoolean(true);
        List<CompletableFuture<List<Order>>> clients = new ArrayList<>();
        while (clients.size() < options.clients()) {
            Client client = new Client("c" + clients.size(), cluster, new Random(seeds.nextLong()), counts);
            clients.add(CompletableFuture.supplyAsync(
                    () -> client.runWhile(running::get), work -> new Thread(work, "client").start()));
        }
        Shoppers shoppers = new Shoppers(Math.max(1, options.clients() / 3), cluster, seeds, counts);
        CompletableFuture<Void> shopping = shoppers.runWhile(running::get);
        Mover mover = new Mover(cluster, shoppers, new Random(seeds.nextLong()), counts);
        CompletableFuture<Void> moving = CompletableFuture.runAsync(
                () -> mover.runWhile(running::get), work -> new Thread(work, "mover").start());
        try {
            chaos.runFor(options.length());
        } finally {
            running.set(false);
        }
        List<Order> orders =
                clients.stream().flatMap(client -> client.join().stream()).toList();
        moving.join();
        shopping.join();
        cluster.catchUp(seeds);
        mover.awaitEnd();
        shoppers.check();
        System.out.println("The receipts of " + cluster.awaitCollection() + " starts have been collected.");

        Judge judge = new Judge(cluster, counts);
        judge.check(orders);
        feed.check();
        if (counts.get(Judge.APPLIED) == 0) {
            judge.violation("No transfer was applied, so nothing was tested");
        }
    }

    static void pause(long millis) {
        try {
            Thread.sleep(millis);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new IllegalStateException(e);
        }
    }
}
