package dev.handfast.soak;

import java.util.List;
import java.util.Random;
import java.util.stream.LongStream;

/** The accounts on shards a and b. Every tenth is poor, so its transfers race for funds. The rest never run out. */
final class Accounts {

    static final long UNKNOWN = 1_999_999;

    private static final long SHARD_B = 1_000_000;
    private static final int PER_SHARD = 300;
    private static final int HOT_PER_SHARD = 3;

    private Accounts() {}

    static List<Long> all() {
        return LongStream.rangeClosed(1, PER_SHARD)
                .flatMap(id -> LongStream.of(id, SHARD_B + id))
                .boxed()
                .toList();
    }

    static boolean isPoor(long id) {
        return id % 10 == 0;
    }

    static long openingBalance(long id) {
        return isPoor(id) ? 50 : 1_000_000_000_000L;
    }

    static long total() {
        return all().stream().mapToLong(Accounts::openingBalance).sum();
    }

    static long pick(Random random) {
        int among = random.nextInt(4) == 0 ? HOT_PER_SHARD : PER_SHARD;
        return (random.nextBoolean() ? 0 : SHARD_B) + 1 + random.nextInt(among);
    }
}
