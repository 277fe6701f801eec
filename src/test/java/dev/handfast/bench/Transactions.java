package dev.handfast.bench;

import java.sql.Connection;
import java.util.function.Consumer;

/** A transaction manager behind Spring's TransactionTemplate, with its connections. */
interface Transactions {

    interface Work<T> {
        T on(Connection connection) throws Exception;
    }

    /** The shards, as one transaction sees them. Each is used once. */
    interface Shards {
        <T> T use(int shard, Work<T> work) throws Exception;
    }

    /** Commits if the body returns, and rolls back if it throws. */
    void execute(Consumer<Shards> body);
}
