package dev.handfast.ledger;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Takes commands. It is all that the transfer routes need, so another implementation can stand behind them. */
@FunctionalInterface
public interface CommandIntake {

    /**
     * Never blocks. The commands are independent of each other, and the answers come in their order.
     *
     * @param sender the name of the token, for the record
     * @param arrivalNanos the {@link dev.handfast.ledger.port.Host#nanoTime} from which the deadline runs
     * @throws UnavailableException if none of them was taken
     */
    CompletableFuture<List<CommandAnswer>> submit(List<? extends Command> commands, String sender, long arrivalNanos);

    default CompletableFuture<CommandAnswer> submit(Command command, String sender, long arrivalNanos) {
        return submit(List.of(command), sender, arrivalNanos).thenApply(answers -> answers.get(0));
    }

    /** For a read that needs a batch to store something first. Empty if what it is about does not exist. */
    default CompletableFuture<Optional<CommandAnswer.Done>> submitForRead(Command command, long arrivalNanos) {
        return submit(command, "", arrivalNanos).thenApply(answer -> {
            if (answer instanceof CommandAnswer.Done || answer instanceof CommandAnswer.Missing) {
                return answer instanceof CommandAnswer.Done done ? Optional.of(done) : Optional.empty();
            }
            throw new UnavailableException("This read needs the account's lock, which a transaction in doubt may hold."
                    + (answer instanceof CommandAnswer.NotApplied failed ? " " + failed.reason() : ""));
        });
    }
}
