package dev.handfast.ledger;

import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Takes transfers. It is all that the transfer routes need, so another implementation can stand behind them. */
@FunctionalInterface
public interface Transfers {

    /**
     * Never blocks. The requests are independent of each other, and the answers come in their order.
     *
     * @param arrivalNanos the {@link System#nanoTime} from which the deadline runs
     * @throws UnavailableException if none of them was taken
     */
    CompletableFuture<List<Answer>> submit(List<TransferRequest> requests, long arrivalNanos);
}
