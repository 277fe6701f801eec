package dev.handfast.commit;

/** Where the coordinator leaves what it cannot finish. */
public interface RecoveryHandOver {

    /** Takes over a transaction that the coordinator could not finish. An undecided record is only a description. */
    void handOver(TxRecord txRecord);

    /** Notes a one-phase commit that may yet land, until its database has been heard from again. */
    void lostReply(TxId tx);
}
