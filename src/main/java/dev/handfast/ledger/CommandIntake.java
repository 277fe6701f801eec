package dev.handfast.ledger;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Takes commands. It is all that the transfer routes need, so another implementation can stand behind them. */
@FunctionalInterface
public interface CommandIntake {

    /**
     * Never blocks. The commands are independent of each other, and the answers come in their order.
     *
     * @param arrivalNanos the {@link dev.handfast.ledger.port.Host#nanoTime} from which the deadline runs
     * @throws UnavailableException if none of them was taken
     */
    CompletableFuture<List<CommandAnswer>> submit(List<? extends Command> commands, long arrivalNanos);

    default CompletableFuture<CommandAnswer> submit(Command command, long arrivalNanos) {
        return submit(List.of(command), arrivalNanos).thenApply(answers -> answers.get(0));
    }
}
