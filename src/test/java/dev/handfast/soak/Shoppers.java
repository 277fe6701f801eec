package dev.handfast.soak;

import dev.handfast.ledger.payments.Shopper;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BooleanSupplier;

/** Clients who hold, capture, refund, freeze and read. Each has accounts of its own, and a model of them. */
final class Shoppers {
    /** Their accounts lie from this far into the ids of a and of b, to this far. */
    private static final long FIRST = 10_000;

    private static final long LAST = 399_999;
    private static final long SHARD_B = 1_000_000;

    private final AtomicLong used = new AtomicLong();
    private final List<Shopper> shoppers = new ArrayList<>();
    private final Set<Shopper> failed = ConcurrentHashMap.newKeySet();
    private final Counts counts;

    Shoppers(int count, Cluster cluster, Random seeds, Counts counts) {
        this.counts = counts;
        while (shoppers.size() < count) {
            Random places = new Random(seeds.nextLong());
            shoppers.add(new Shopper(
                    new Random(seeds.nextLong()),
                    () -> cluster.anyClient(places),
                    () -> FIRST + used.incrementAndGet() + SHARD_B * places.nextInt(2),
                    outcome -> counts.add("shoppers: " + outcome)));
        }
    }

    /** An SQL condition that leaves out their accounts. */
    static String excluded(String column) {
        return "%s %% %s NOT BETWEEN %s AND %s".formatted(column, SHARD_B, FIRST, LAST);
    }

    /** The first and the last of some of their ids. */
    List<Long> someIds(Random random) {
        long base = FIRST + SHARD_B * random.nextInt(2);
        return random.longs(2, base, base + used.get() + 20).sorted().boxed().toList();
    }

    CompletableFuture<Void> runWhile(BooleanSupplier running) {
        return CompletableFuture.allOf(shoppers.stream()
                .map(shopper -> CompletableFuture.runAsync(
                        () -> judge(shopper, () -> {
                            while (running.getAsBoolean()) {
                                shopper.step();
                            }
                        }),
                        work -> new Thread(work, "shopper").start()))
                .toArray(CompletableFuture[]::new));
    }

    void check() {
        shoppers.stream()
                .filter(shopper -> !failed.contains(shopper))
                .forEach(shopper -> judge(shopper, shopper::checkAll));
    }

    private void judge(Shopper shopper, Runnable work) {
        try {
            work.run();
        } catch (AssertionError | RuntimeException e) {
            failed.add(shopper);
            Judge.violation(counts, "A shopper's model disagrees: " + e);
        }
    }
}
