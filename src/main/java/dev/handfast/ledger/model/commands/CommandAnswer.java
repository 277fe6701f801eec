package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Transfer;
import org.jspecify.annotations.Nullable;

/** What the sender of a command is told. */
public sealed interface CommandAnswer {

    /**
     * The money moved, or is held.
     *
     * @param everywhere false while the decision is durable and a shard has yet to apply it
     */
    record Applied(Transfer transfer, boolean everywhere, boolean replayed) implements CommandAnswer {}

    /** A dry run that the rules would let through. */
    record WouldApply(Transfer transfer, boolean replayed) implements CommandAnswer {}

    /**
     * A command that moves no money has been carried out.
     *
     * @param changed false if it only read, or all was as it asked already
     */
    record Done(Account account, @Nullable Hold hold, boolean changed) implements CommandAnswer {}

    /** The hold or the account does not exist, or no shard takes the account that was to be opened. */
    record Missing() implements CommandAnswer {}

    /**
     * The rules said no.
     *
     * @param id null if the refusal was not stored
     */
    record Refused(@Nullable String id, Refusal refusal, boolean replayed) implements CommandAnswer {}

    /** The key belongs to a transfer with other values, whose id is empty if it is only a dry run. */
    record KeyReused(Transfer earlier, boolean everywhere) implements CommandAnswer {}

    /** A shard can never store its key, its reference or its metadata. */
    record NotStorable(String reason) implements CommandAnswer {}

    /** An earlier attempt with the key has not ended. */
    record InProgress() implements CommandAnswer {}

    /** This attempt changed nothing, and never will. */
    record NotApplied(String reason) implements CommandAnswer {}

    /** It may have committed, under this id if it has one. */
    record Unknown(@Nullable String id) implements CommandAnswer {}

    /** The answer to a request whose key already belongs to {@code earlier}. */
    static CommandAnswer replay(Command command, Transfer earlier, boolean everywhere) {
        if (!command.repeats(earlier.request())) {
            return new KeyReused(earlier, everywhere);
        }
        Refusal refusal = earlier.refusal();
        return refusal == null ? new Applied(earlier, everywhere, true) : new Refused(earlier.id(), refusal, true);
    }
}
