package dev.handfast.isolation;

import java.util.List;
import java.util.Locale;
import java.util.function.Predicate;

/**
 * The anomalies that the Hermitage suite names, each with its rows on two databases, x and y. Each database begins with
 * one row, of value 0.
 *
 * <p>A step is a transaction's number and what it does: {@code r} reads that row, {@code w} sets it, {@code i} inserts another,
 * {@code s} searches for those inserted, and {@code d} deletes them. {@code c} commits, {@code a} aborts, and {@code h}
 * commits while y is slow to do so, until the step {@code go}.
 */
enum Anomaly {
    G0(
            seen -> seen.allCommitted() && !seen.last("x").equals(seen.last("y")),
            "1wx1 2wy2 1wy1 2wx2 1c 2c",
            "1wx1 2wx2 1wy1 1c 2wy2 2c"),
    G1A(seen -> seen.reads(2).contains(9), "1wx9 1wy9 2rx 2ry 1a 2rx 2ry 2c"),
    G1B(seen -> seen.reads(2).contains(9), "1wx9 1wy9 2rx 1wx1 1wy1 1c 2ry 2c"),
    G1C(seen -> seen.reads(1).contains(2) && seen.reads(2).contains(1), "1wx1 2wy2 1ry 2rx 1c 2c"),
    OTV(seen -> seen.endsWith(2, 1, 0), "2sy 1wx1 1wy1 1c 2rx 2ry 2c", "1wx1 1wy1 1h 2rx 2ry 2c go"),
    PMP(seen -> seen.endsWith(1, 0, 1), "1sx 2ix 2iy 2c 1sy 1c", "1dx 2ix 2iy 2c 1dy 1c"),
    P4(seen -> seen.endsWith(1, 0, 0) && seen.endsWith(2, 0, 0), "1rx 1ry 2rx 2ry 1wx1 1wy1 1c 2wx2 2wy2 2c"),
    G_SINGLE(seen -> seen.endsWith(1, 0, 2), "1rx 2wx2 2wy2 2c 1ry 1c", "1rx 2wx2 2c 3rx 3wy2 3c 1ry 1c"),
    G2_ITEM(
            seen -> seen.allCommitted()
                    && seen.reads(1).equals(List.of(0, 0))
                    && seen.reads(2).equals(List.of(0, 0)),
            "1rx 1ry 2rx 2ry 1wx1 2wy2 1c 2c"),
    G2(
            seen -> seen.allCommitted()
                    && seen.reads(1).equals(List.of(0, 0))
                    && seen.reads(2).equals(List.of(0, 0)),
            "1sx 1sy 2sx 2sy 1ix 2iy 1c 2c"),
    READ_ONLY(
            seen -> seen.allCommitted() && seen.endsWith(1, 0) && seen.endsWith(3, 2, 0),
            "1rx 2wx2 2c 3rx 3ry 3c 1wy1 1c");

    final Predicate<Play.Result> shows;
    final List<String> scripts;

    Anomaly(Predicate<Play.Result> shows, String... scripts) {
        this.shows = shows;
        this.scripts = List.of(scripts);
    }

    /** From its name in the table of docs/transactions.md. */
    static Anomaly named(String name) {
        return valueOf(name.toUpperCase(Locale.ROOT).replace('-', '_'));
    }
}
