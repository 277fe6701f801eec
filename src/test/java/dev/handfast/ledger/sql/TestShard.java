package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandRules;
import dev.handfast.ledger.model.commands.Evaluation;
import dev.handfast.ledger.model.commands.WorkingSet;
import dev.handfast.ledger.model.ranges.RangeSettings;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.sim.SimShard;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.rig.PostgresServer;
import java.sql.Connection;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.springframework.jdbc.datasource.DriverManagerDataSource;

/** An empty shard called a, on a real product or in the simulator, with transactions that a test steers by hand. */
final class TestShard implements AutoCloseable {

    /** One transaction. Preparing it gives what commits it. */
    record Session(Shard on, Supplier<Runnable> prepare, Consumer<Boolean> end) {}

    static final long NOW = 1_000_000;

    private final String product;
    private final SimShard simulated = new SimShard("a");
    private final LedgerSchema schema =
            new LedgerSchema(RangeSettings.parse(Map.of("a", "1-99"), Set.of("a")), Set.of("a"));
    private final Deque<AutoCloseable> toClose = new ArrayDeque<>();
    private DataSource connections;
    private int transactions;

    TestShard(String product) {
        this.product = product;
        if (product.equals("h2")) {
            connections = new DriverManagerDataSource(
                    "jdbc:h2:mem:" + UUID.randomUUID() + ";DB_CLOSE_DELAY=-1;LOCK_TIMEOUT=100");
            toClose.push(() -> sql().execute("SHUTDOWN"));
        } else if (product.equals("postgresql")) {
            PostgresServer server = PostgresServer.shared(0);
            String database = server.createDatabase();
            connections = new DriverManagerDataSource(server.url(database), PostgresServer.USER, server.password());
            toClose.push(() -> server.dropDatabase(database));
        }
        if (connections != null) {
            sql().run(unused -> {
                schema.setUp("a", connections);
                return true;
            });
        }
    }

    private Sql sql() {
        return new Sql("a", connections::getConnection, true);
    }

    List<String> query(String text) {
        return sql().rows(text, row -> row.getString(1));
    }

    void execute(String text) {
        sql().execute(text);
    }

    /** Outside any transaction. */
    Shard plain() {
        return connections == null ? begin().on() : schema.shard(sql());
    }

    void upgrade() {
        if (connections == null) {
            simulated.version++;
        } else {
            sql().update("UPDATE ledger.shard SET version = version + 1");
        }
    }

    Session begin() {
        if (connections == null) {
            SimShard.Session session = simulated.new Session((condition, limit) -> false);
            return new Session(session.stores(), () -> () -> session.end(true), session::end);
        }
        Connection connection = sql().run(unused -> connections.getConnection());
        toClose.push(connection);
        Sql sql = new Sql("a", () -> connection, false);
        sql.run(own -> {
            own.setAutoCommit(false);
            return true;
        });
        sql.execute(product.equals("h2") ? "SELECT 1" : "SET LOCAL lock_timeout = 100");
        Consumer<Boolean> end = commit -> sql.execute(commit ? "COMMIT" : "ROLLBACK");
        return new Session(
                schema.shard(sql),
                () -> {
                    sql.execute(product.equals("h2") ? "PREPARE COMMIT held" : "PREPARE TRANSACTION 'held'");
                    return product.equals("h2")
                            ? () -> end.accept(true)
                            : () -> sql().execute("COMMIT PREPARED 'held'");
                },
                end);
    }

    void commit(Consumer<Shard> work) {
        Session session = begin();
        work.accept(session.on());
        session.end().accept(true);
    }

    Transfer run(Command command) {
        return runAt(NOW, command);
    }

    Transfer runAt(long micros, Command command) {
        Session session = begin();
        Transfer outcome = apply(session.on(), command, micros);
        session.end().accept(true);
        return outcome;
    }

    Transfer apply(Shard on, Command command) {
        return apply(on, command, NOW);
    }

    /** As a batch would, but without looking for its key. */
    private Transfer apply(Shard on, Command command, long micros) {
        WorkingSet rows = new WorkingSet();
        on.batches()
                .lock(
                        command.accounts().stream()
                                .mapToLong(id -> id)
                                .sorted()
                                .distinct()
                                .toArray(),
                        Map.of(),
                        false)
                .locked()
                .values()
                .forEach(rows::load);
        on.books()
                .holds(Stream.ofNullable(command.hold()).map(HoldId::toString).toList())
                .forEach(rows::load);
        on.books()
                .reversed(
                        command instanceof Command.Reverse reverse
                                ? List.of(reverse.original().id())
                                : List.of())
                .forEach(rows::loadReversed);
        Evaluation evaluation = command.evaluate(new CommandRules(rows, "t" + ++transactions, "shop"), micros);
        evaluation.effect().run();
        on.batches().write(Changes.of(rows, account -> "a").get("a"));
        return evaluation.outcome();
    }

    @Override
    public void close() {
        try {
            while (!toClose.isEmpty()) {
                toClose.pop().close();
            }
        } catch (Exception e) {
            throw new IllegalStateException(e);
        }
    }

    /** With the accounts 1 to 4, which have 100 each. */
    static TestShard withFourAccounts(String product) {
        TestShard shard = new TestShard(product);
        LongStream.of(1, 2, 3, 4).forEach(id -> shard.run(new Command.Open(Account.opening(id, "EUR", 100, 0))));
        return shard;
    }
}
