package dev.handfast;

import java.time.Instant;

/**
 * An operator's ruling on a transaction in doubt. Applications read this type and do not construct it.
 *
 * @param state what the transaction was listed as
 */
public record Resolution(
        String id, InDoubt.State state, Decision outcome, String operator, String reason, Instant time) {}
