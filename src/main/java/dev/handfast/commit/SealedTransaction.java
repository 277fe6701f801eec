package dev.handfast.commit;

import java.util.List;

/**
 * A transaction whose work is done, as the coordinator gets it.
 *
 * @param branches one for each database that it used or named, and for each of its sessions on a broker
 */
public record SealedTransaction(
        TxId id,
        NamedParticipants named,
        List<Branch> branches,
        String note,
        String name,
        ReceiptBranch receiptBranch) {

    /** Gives a branch that is to hold nothing but the receipt, in the deciding database if there is one. */
    @FunctionalInterface
    public interface ReceiptBranch {
        Branch open() throws ParticipantException;
    }
}
