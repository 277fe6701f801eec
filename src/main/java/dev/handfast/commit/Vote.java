package dev.handfast.commit;

import java.util.List;

/** What phase one comes to: either the transaction has already ended, or it is prepared. */
public sealed interface Vote permits CommitResult, Vote.Yes {

    /** Every one of these branches is prepared, and waits for the decision. */
    record Yes(TxRecord txRecord, List<Branch> branches) implements Vote {}
}
