package dev.handfast.recovery;

import dev.handfast.recovery.Participant.ReceiptState;

/** What one database showed of a transaction: its list first, and its receipt table after that. A broker has only the list. */
record Observation(long stamp, boolean listed, ReceiptState receiptState, boolean onBroker) {

    boolean isEndedHere() {
        return receiptState == ReceiptState.RECEIPT || receiptState == ReceiptState.FORGOTTEN;
    }

    boolean isFinal() {
        return !listed && receiptState != ReceiptState.NOTHING;
    }
}
