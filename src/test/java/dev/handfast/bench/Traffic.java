package dev.handfast.bench;

import java.util.SplittableRandom;
import java.util.function.UnaryOperator;

/** Draws transfers that cross shards. For one thread. */
final class Traffic {

    /** Gives every account id eight digits, so that a request can be rewritten in place. */
    static final int SHARD_SPAN = 10_000_000;

    /** The key is sent as 16 hexadecimal digits. It is random, as a real client's is, which the index pays for. */
    record Payment(long key, long from, long to, long amount) {}

    private final SplittableRandom random = new SplittableRandom();
    private final int shards;
    private final int accounts;
    private final boolean hot;
    private UnaryOperator<Payment> twist = UnaryOperator.identity();

    Traffic(int shards, int accounts, Workload workload) {
        this.shards = shards;
        this.accounts = accounts;
        this.hot = workload.kind() == Workload.Kind.HOT;
    }

    /** Changes each payment that is drawn from now on. */
    Traffic twisted(UnaryOperator<Payment> change) {
        twist = change;
        return this;
    }

    static long firstAccount(int shard) {
        return (shard + 1L) * SHARD_SPAN;
    }

    static int shardOf(long account) {
        return (int) (account / SHARD_SPAN - 1);
    }

    static String shardName(int shard) {
        return Character.toString('a' + shard);
    }

    Payment next() {
        // The last shard is locked last, which keeps the hot row locked for the shortest time.
        int payee = hot ? shards - 1 : random.nextInt(shards);
        int payer = (payee + 1 + random.nextInt(shards - 1)) % shards;
        return twist.apply(new Payment(
                random.nextLong(),
                firstAccount(payer) + random.nextInt(accounts),
                firstAccount(payee) + (hot ? 0 : random.nextInt(accounts)),
                random.nextInt(10, 100)));
    }
}
