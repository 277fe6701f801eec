package dev.handfast.commit;

import java.util.HexFormat;

/** The global id of a transaction. Sequence numbers rise from 1 within a start. */
public record TxId(CoordinatorStart start, long sequence) {

    /** The id as operators and applications see it. */
    @Override
    public String toString() {
        return prefix(start) + sequence;
    }

    /** What the ids of all transactions of this start begin with. */
    public static String prefix(CoordinatorStart start) {
        return HexFormat.of().toHexDigits(start.id()) + "-";
    }
}
