package dev.handfast.ledger.model;

import java.time.Instant;

/** Times as microseconds since 1970, which is as exact as the databases keep them. */
public final class Micros {

    private static final long PER_SECOND = 1_000_000;

    private Micros() {}

    public static long of(Instant time) {
        return time.getEpochSecond() * PER_SECOND + time.getNano() / 1_000;
    }

    /** The first that is not before this time. */
    public static long ceiling(Instant time) {
        return of(time.plusNanos(999));
    }

    public static Instant toInstant(long micros) {
        return Instant.ofEpochSecond(Math.floorDiv(micros, PER_SECOND), Math.floorMod(micros, PER_SECOND) * 1_000);
    }
}
