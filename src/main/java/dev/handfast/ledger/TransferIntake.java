package dev.handfast.ledger;

import dev.handfast.ledger.model.TransferAnswer;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.ledger.model.UnavailableException;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Takes transfers. It is all that the transfer routes need, so another implementation can stand behind them. */
@FunctionalInterface
public interface TransferIntake {

    /**
     * Never blocks. The requests are independent of each other, and the answers come in their order.
     *
     * @param arrivalNanos the {@link System#nanoTime} from which the deadline runs
     * @throws UnavailableException if none of them was taken
     */
    CompletableFuture<List<TransferAnswer>> submit(List<TransferRequest> requests, long arrivalNanos);
}
