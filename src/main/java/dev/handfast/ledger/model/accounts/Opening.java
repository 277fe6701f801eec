package dev.handfast.ledger.model.accounts;

import dev.handfast.ledger.model.Metadata;

/**
 * What is stored once, when an account is opened.
 *
 * @param micros since 1970, or 0 if the account is older than this record or it has not been read
 */
public record Opening(long micros, Metadata metadata) {
    public static final Opening UNKNOWN = new Opening(0, Metadata.NONE);
}
