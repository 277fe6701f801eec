package dev.handfast.ledger.model.transfers;

import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A part of a capture or of a reversal.
 *
 * @param target the account that it is paid to, or the number of the leg that it pays back
 */
public record Share(long target, long amount) {
    /** The stored form: {@code TARGET:AMOUNT}, with commas between shares. */
    public static String format(List<Share> shares) {
        return shares.stream().map(one -> one.target + ":" + one.amount).collect(Collectors.joining(","));
    }

    public static List<Share> parse(String text) {
        return text.isEmpty()
                ? List.of()
                : Stream.of(text.split(",", -1))
                        .map(share -> share.split(":", -1))
                        .map(parts -> new Share(Long.parseLong(parts[0]), Long.parseLong(parts[1])))
                        .toList();
    }

    public static long amountFor(long target, List<Share> shares) {
        return shares.stream()
                .filter(one -> one.target == target)
                .mapToLong(Share::amount)
                .sum();
    }
}
