package dev.handfast.ledger;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.commands.CommandAnswer;
import java.util.Optional;

/** For reads that need a batch to store something first. */
final class Reads {

    private Reads() {}

    /**
     * Empty if what the command is about does not exist.
     *
     * @throws UnavailableException if it was not carried out
     */
    static Optional<CommandAnswer.Done> done(CommandAnswer answer) {
        if (answer instanceof CommandAnswer.Done done) {
            return Optional.of(done);
        }
        if (answer instanceof CommandAnswer.Missing) {
            return Optional.empty();
        }
        throw new UnavailableException("This read needs the account's lock, which a transaction in doubt may hold."
                + (answer instanceof CommandAnswer.NotApplied failed ? " " + failed.reason() : ""));
    }
}
