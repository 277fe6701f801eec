package dev.handfast.jdbc.deadlock;

import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.branch.ConnectionPool;
import dev.handfast.jdbc.branch.OpenBranch;
import dev.handfast.jdbc.deadlock.WaitGraph.Node;
import dev.handfast.jdbc.deadlock.WaitGraph.Transaction;
import dev.handfast.jdbc.deadlock.WaitGraph.Wait;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.session.AdminConnection;
import dev.handfast.jdbc.session.DatabaseHandle;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.function.LongFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One database's waits, and its table {@code waiter}, in which instances tell each other whose sessions those are. A
 * failure only leaves something out of this round.
 */
final class WatchedDatabase implements AutoCloseable {

    /** A session, and one that it waits for. */
    record SessionWait(long waiter, long holder) {}

    private static final String NO_RIGHT =
            "A deadlock between instances will end only at the timeout. Have V1__waiters.sql of sql/handfast applied, and its table granted to this user.";
    private static final long RETRY_NANOS = TimeUnit.MINUTES.toNanos(1);
    private static final Logger LOG = LoggerFactory.getLogger(WatchedDatabase.class);

    private final DatabaseHandle database;
    private final ConnectionPool pool;
    private final Dialect dialect;
    private final AdminConnection admin;
    private final long process = ThreadLocalRandom.current().nextLong();
    private boolean hasTable;
    private long mayPublishNanos = System.nanoTime();

    /** This process's rows. Null while that is not known. */
    private @Nullable Map<Long, Transaction> published = Map.of();

    WatchedDatabase(ConnectionPool pool) {
        this.pool = pool;
        database = pool.database();
        dialect = database.connector().dialect;
        admin = new AdminConnection(database.connector(), SessionPurpose.HEARTBEAT);
    }

    boolean showsWaits() {
        return dialect.lockWaitsQuery() != null && database.trouble().isEmpty();
    }

    /** This process's, by what the server calls their sessions. */
    Map<Long, OpenBranch> branches() {
        return pool.branches();
    }

    /** A prepared branch has no session, shows as zero, and waits for nobody. */
    List<SessionWait> waits() {
        String sql = dialect.lockWaitsQuery();
        Sql.Row<SessionWait> asWait = row -> new SessionWait(row.getLong(1), row.getLong(2));
        List<SessionWait> all =
                sql == null ? List.of() : orElse(List.of(), connection -> Sql.query(connection, sql, asWait));
        return all.stream().filter(wait -> wait.holder() != 0).toList();
    }

    /** The same waits between transactions, as far as these sessions are known to belong to any. */
    Stream<Wait> between(List<SessionWait> waits, Map<Long, Transaction> sessions) {
        LongFunction<Node> node = id -> Objects.requireNonNullElse(sessions.get(id), session(id));
        return waits.stream()
                .map(wait -> new Wait(node.apply(wait.waiter()), node.apply(wait.holder()), database.name()));
    }

    Node session(long id) {
        return new WaitGraph.Session(database.name(), id);
    }

    /** What the other processes have published. */
    Map<Long, Transaction> othersSessions() {
        return orElse(Map.of(), connection -> {
            hasTable = hasTable || dialect.hasTable(connection, "waiter");
            String sql = "SELECT session_id, began_millis, start_id, seq FROM " + table()
                    + " WHERE process_id <> ? AND until_millis > " + dialect.nowMillis() + " ORDER BY began_millis";
            Map<Long, Transaction> sessions = new HashMap<>();
            if (hasTable) {
                Sql.query(
                                connection,
                                sql,
                                row -> Map.entry(
                                        row.getLong(1),
                                        new Transaction(row.getLong(2), row.getLong(3), row.getLong(4))),
                                process)
                        .forEach(row -> sessions.put(row.getKey(), row.getValue()));
            }
            return sessions;
        });
    }

    /** Replaces this process's rows. If it dies, they count until their transactions would have timed out. */
    void publish(Map<Long, Transaction> sessions) {
        if (sessions.equals(published) || System.nanoTime() - mayPublishNanos < 0) {
            return;
        }
        published = null;
        try {
            admin.run(connection -> {
                if (!hasTable) {
                    database.connector().ensureTable(connection, "waiter", "V1__waiters.sql");
                    hasTable = true;
                }
                replace(connection, sessions);
            });
            published = sessions;
        } catch (ParticipantException failure) {
            hasTable = false;
            if (Sql.state(failure).startsWith("42")) {
                LOG.warn("{} {}", failure.reason(), NO_RIGHT);
                mayPublishNanos = System.nanoTime() + RETRY_NANOS;
                published = Map.of();
            }
        }
    }

    private void replace(Connection connection, Map<Long, Transaction> sessions) throws SQLException {
        String expired = "SELECT process_id FROM " + table() + " GROUP BY process_id HAVING MAX(until_millis) < "
                + dialect.nowMillis();
        String delete = "DELETE FROM " + table() + " WHERE process_id = ?";
        for (long dead : Sql.longs(connection, expired)) {
            Sql.update(connection, delete + " AND until_millis < " + dialect.nowMillis(), dead);
        }
        connection.setAutoCommit(false);
        try {
            Sql.update(connection, delete, process);
            String insert = "INSERT INTO " + table() + " VALUES (?, ?, ?, ?, ?, " + dialect.nowMillis() + " + ?)";
            for (Map.Entry<Long, Transaction> row : sessions.entrySet()) {
                OpenBranch branch = branches().get(row.getKey());
                Transaction tx = row.getValue();
                int leftMillis = branch == null ? 0 : branch.remainingMillis();
                Sql.update(
                        connection,
                        insert,
                        process,
                        row.getKey(),
                        tx.start(),
                        tx.sequence(),
                        tx.beganMillis(),
                        leftMillis);
            }
            connection.commit();
        } catch (SQLException failure) {
            connection.rollback();
            throw failure;
        } finally {
            connection.setAutoCommit(true);
        }
    }

    private String table() {
        return dialect.table("waiter");
    }

    private <T> T orElse(T nothing, AdminConnection.Call<Connection, T> call) {
        try {
            return admin.call(call);
        } catch (ParticipantException failure) {
            LOG.debug("Could not look for deadlocks. {}", failure.reason());
            return nothing;
        }
    }

    @Override
    public void close() {
        admin.close();
    }
}
