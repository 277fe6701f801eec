package dev.handfast.ledger.model;

import dev.handfast.SetupException;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Which shard holds which account ids. */
public final class ShardRanges {

    private static final String SETTING = "handfast.ledger.ranges.";
    private static final Pattern FORM = Pattern.compile("([0-9]+)(?:\\s*-\\s*([0-9]+))?");

    /** Both ends are included. */
    public record Range(String shard, long first, long last) {
        @Override
        public String toString() {
            return first + "-" + last;
        }
    }

    private final List<Range> ranges;
    private final long[] firsts;

    private ShardRanges(List<Range> ranges) {
        this.ranges = ranges;
        this.firsts = ranges.stream().mapToLong(Range::first).toArray();
    }

    /**
     * Reads settings such as {@code a = 1-999,5000-5999}.
     *
     * @throws SetupException if a range is ill-formed, overlaps another, or names none of the databases
     */
    public static ShardRanges parse(Map<String, String> settings, Set<String> databases) {
        List<Range> ranges = new ArrayList<>();
        new TreeMap<>(settings).forEach((shard, text) -> {
            for (String part : text.split(",", -1)) {
                ranges.add(range(shard, part.strip()));
            }
            if (!databases.contains(shard)) {
                throw new SetupException(
                        "%s%s gives accounts to database \"%s\", which is not configured."
                                .formatted(SETTING, shard, shard),
                        "Set handfast.databases.%s.url, or set %sNAME only for these databases: %s."
                                .formatted(shard, SETTING, String.join(", ", new TreeSet<>(databases))));
            }
        });
        ranges.sort(Comparator.comparingLong(Range::first));
        for (int i = 1; i < ranges.size(); i++) {
            Range low = ranges.get(i - 1);
            Range high = ranges.get(i);
            if (high.first() <= low.last()) {
                throw new SetupException(
                        "The ranges %s%s (%s) and %s%s (%s) overlap."
                                .formatted(SETTING, low.shard(), low, SETTING, high.shard(), high),
                        "Change them so that account " + high.first() + " and every other is in one range only.");
            }
        }
        return new ShardRanges(List.copyOf(ranges));
    }

    private static Range range(String shard, String text) {
        Matcher ends = FORM.matcher(text);
        if (ends.matches()) {
            BigInteger first = new BigInteger(ends.group(1));
            BigInteger last = ends.group(2) == null ? first : new BigInteger(ends.group(2));
            if (first.compareTo(last) <= 0 && last.bitLength() < Long.SIZE) {
                return new Range(shard, first.longValueExact(), last.longValueExact());
            }
        }
        throw new SetupException(
                "%s%s has \"%s\", which is not a range of account ids.".formatted(SETTING, shard, text),
                "Write LOW-HIGH in plain digits, with commas between ranges, such as 1-999999,5000000-5999999.");
    }

    /** The shard that holds this id, or null if no range has it. */
    public @Nullable String shardOf(long account) {
        int found = Arrays.binarySearch(firsts, account);
        int index = found >= 0 ? found : -found - 2;
        return index >= 0 && account <= ranges.get(index).last()
                ? ranges.get(index).shard()
                : null;
    }

    /** The shards of a request's accounts, in the order in which they are locked. */
    public List<String> shardsOf(TransferRequest request) {
        List<String> shards = new ArrayList<>(2);
        for (Leg leg : request.legs()) {
            include(shards, shardOf(leg.from()));
            include(shards, shardOf(leg.to()));
        }
        shards.sort(null);
        return shards;
    }

    private static void include(List<String> shards, @Nullable String shard) {
        if (shard != null && !shards.contains(shard)) {
            shards.add(shard);
        }
    }

    /** In ascending order. */
    public List<Range> all() {
        return List.copyOf(ranges);
    }

    public Set<String> shards() {
        return ranges.stream().map(Range::shard).collect(Collectors.toSet());
    }

    /** The ids that this database must not hold. */
    public List<Range> outside(String database) {
        List<Range> gaps = new ArrayList<>();
        long next = 0;
        for (Range range : ranges) {
            if (range.shard().equals(database)) {
                if (next < range.first()) {
                    gaps.add(new Range(database, next, range.first() - 1));
                }
                if (range.last() == Long.MAX_VALUE) {
                    return gaps;
                }
                next = range.last() + 1;
            }
        }
        gaps.add(new Range(database, next, Long.MAX_VALUE));
        return gaps;
    }

    @Override
    public String toString() {
        return ranges.stream().map(Range::toString).collect(Collectors.joining(", "));
    }
}
