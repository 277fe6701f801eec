package dev.handfast.soak;

import java.util.List;
import java.util.Random;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/** The accounts: on shards a and b at first, and later in each range that the settings add or hand over. Every tenth
 * is poor, so its transfers race for funds. The rest never run out. */
final class Accounts {

    /** Never opened, and nor is the id before it. Refusals that are stored under that one go along with the hand-over. */
    static final long UNKNOWN = 1_999_999;

    private static final long SHARD_B = 1_000_000;
    private static final int PER_SHARD = 300;
    private static final int HOT_PER_SHARD = 3;

    private static final List<Long> LATE = LongStream.of(1_500_000, 2_000_000, 3_000_000)
            .flatMap(first -> LongStream.rangeClosed(first + 1, first + 20))
            .boxed()
            .toList();
    private static final List<Long> LATE_AND_OPEN = new CopyOnWriteArrayList<>();

    private Accounts() {}

    static List<Long> all() {
        return Stream.concat(first().stream(), LATE.stream()).toList();
    }

    static List<Long> unopened() {
        return LATE.stream().filter(id -> !LATE_AND_OPEN.contains(id)).toList();
    }

    /** From now on clients use it, and no instance may deny that it exists. */
    static void opened(long id) {
        LATE_AND_OPEN.add(id);
    }

    static List<Long> first() {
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
        if (!LATE_AND_OPEN.isEmpty() && random.nextInt(5) == 0) {
            return LATE_AND_OPEN.get(random.nextInt(LATE_AND_OPEN.size()));
        }
        int among = random.nextInt(4) == 0 ? HOT_PER_SHARD : PER_SHARD;
        return (random.nextBoolean() ? 0 : SHARD_B) + 1 + random.nextInt(among);
    }
}
