package dev.handfast.commit;

import java.util.List;

/**
 * A transaction whose work is done, as the coordinator gets it.
 *
 * @param branches one for each database that it used or named
 */
public record SealedTransaction(TxId id, NamedParticipants named, List<Branch> branches, String note) {}
