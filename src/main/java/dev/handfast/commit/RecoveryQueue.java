package dev.handfast.commit;

/** Where the coordinator leaves what it cannot finish. */
public interface RecoveryQueue {

    /** Recovery finishes the transaction from here on. A record that holds no decision only describes it. */
    void submit(TxRecord txRecord);

    /** Notes a one-phase commit that may yet land, until its database has been heard from again. */
    void lostReply(TxId tx);
}
