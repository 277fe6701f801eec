package dev.handfast.commit;

import dev.handfast.Decision;
import java.util.List;

/** What the coordinator asks of the databases that keep a transaction's receipts, outside their branches. */
public interface ReceiptKeepers {

    /**
     * Returns once each keeper has stored that the start may prepare on those participants. Its receipts there then wait
     * for them, and any instance can find them.
     */
    void introduce(CoordinatorStart start, List<Long> keepers, List<Long> participants) throws ParticipantException;

    /** Tries for a moment to bar the transaction in its deciding database, and says what stands there. */
    Decision barOrFindReceipt(TxId tx);
}
