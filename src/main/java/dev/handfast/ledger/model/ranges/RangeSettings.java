package dev.handfast.ledger.model.ranges;

import dev.handfast.SetupException;
import dev.handfast.ledger.model.ranges.ShardRanges.Range;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Reads {@code handfast.ledger.ranges}. */
public final class RangeSettings {

    private static final String SETTING = "handfast.ledger.ranges.";
    private static final Pattern FORM = Pattern.compile("([0-9]+)(?:\\s*-\\s*([0-9]+))?");

    private RangeSettings() {}

    /**
     * Reads settings such as {@code a = 1-999,5000-5999}.
     *
     * @throws SetupException if a range is ill-formed, overlaps another, or names none of the databases
     */
    public static ShardRanges parse(Map<String, String> settings, Set<String> databases) {
        List<Range> ranges = new ArrayList<>();
        new TreeMap<>(settings).forEach((key, text) -> {
            // Spring gives the items of a YAML list as a.0, a.1 and so on.
            String shard = key.replaceFirst("\\.[0-9]+$", "");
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
        return new ShardRanges(ranges.stream()
                .map(range -> new ShardRanges.Claim(
                        new IdSpan(range.first(), range.last()), RangeOwner.promised(range.shard())))
                .toList());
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
}
