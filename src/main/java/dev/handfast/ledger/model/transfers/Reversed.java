package dev.handfast.ledger.model.transfers;

import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * How much of a transfer has been paid back.
 *
 * @param byLeg empty unless the last reversal named its legs. Any other pays back all that is left, or the only leg
 */
public record Reversed(long total, List<Share> byLeg) {
    public static final Reversed NOTHING = new Reversed(0, List.of());

    public long ofLeg(List<Leg> legs, int index) {
        if (legs.size() == 1 || total == 0) {
            return total;
        }
        return byLeg.isEmpty() ? legs.get(index).amount() : Share.amountFor(index, byLeg);
    }

    /** Whether it is more than these legs have moved, in all or in any one. */
    public boolean exceeds(List<Leg> legs) {
        return total > Leg.total(legs)
                || IntStream.range(0, legs.size())
                        .anyMatch(i -> ofLeg(legs, i) > legs.get(i).amount());
    }

    public Reversed plus(TransferRequest reversal) {
        List<Share> named = Objects.requireNonNull(reversal.purpose()).shares();
        Map<Long, Long> sums = new TreeMap<>();
        Stream.concat(named.isEmpty() ? Stream.empty() : byLeg.stream(), named.stream())
                .forEach(share -> sums.merge(share.target(), share.amount(), Long::sum));
        return new Reversed(
                total + reversal.total(),
                sums.entrySet().stream()
                        .map(sum -> new Share(sum.getKey(), sum.getValue()))
                        .toList());
    }
}
