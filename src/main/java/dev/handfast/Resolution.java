package dev.handfast;

import java.time.Instant;
import java.util.List;

/**
 * An operator's ruling on a transaction in doubt. Applications read this type and do not construct it.
 *
 * @param state what the transaction was listed as
 * @param writtenOff the databases that took part and were no longer configured, whose branches were given up
 */
public record Resolution(
        String id,
        InDoubt.State state,
        Decision outcome,
        String operator,
        String reason,
        Instant time,
        List<String> writtenOff) {

    public Resolution {
        writtenOff = List.copyOf(writtenOff);
    }

    /** One that wrote nothing off. */
    public Resolution(String id, InDoubt.State state, Decision outcome, String operator, String reason, Instant time) {
        this(id, state, outcome, operator, reason, time, List.of());
    }
}
