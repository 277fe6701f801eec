package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.TxId;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import javax.sql.XAConnection;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.mariadb.jdbc.MariaDbDataSource;

/** MariaDB 10.5 or later, with InnoDB tables. */
final class MariaDbDialect implements Dialect {

    private static final int NO_SUCH_THREAD = 1094;

    private final DatabaseSettings settings;

    MariaDbDialect(DatabaseSettings settings) {
        this.settings = settings;
        source();
    }

    @Override
    public String product() {
        return "mariadb";
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        XAConnection xa = source().getXAConnection();
        try {
            Connection connection = xa.getConnection();
            connection.setNetworkTimeout(Runnable::run, purpose.silenceMillis(settings));
            // Whole seconds, and for recovery zero: a bar must not wait for a branch that holds its key.
            int lockSeconds = purpose.lockMillis(settings) / 1000;
            Sql.execute(
                    connection,
                    "SET innodb_lock_wait_timeout = %s, lock_wait_timeout = %s"
                            .formatted(lockSeconds, lockSeconds + 1));
            if (purpose != SessionPurpose.WORK) {
                connection.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
            }
            // Other sessions cannot see a name that we give this one, but they can see who holds a named lock.
            String sql = "SELECT CONNECTION_ID(), GET_LOCK(CONCAT(?, CONNECTION_ID()), 0)";
            long id = Sql.longs(connection, sql, lockPrefix(start)).get(0);
            return new Session(xa, xa.getXAResource(), connection, id, start, connection.getTransactionIsolation());
        } catch (SQLException failure) {
            xa.close();
            throw failure;
        }
    }

    private MariaDbDataSource source() {
        String url = settings.url();
        try {
            MariaDbDataSource source = new MariaDbDataSource(
                    url.contains("connectTimeout=")
                            ? url
                            : url + (url.contains("?") ? "&" : "?") + "connectTimeout="
                                    + SessionPurpose.CONNECT_SECONDS * 1000);
            if (settings.username() != null) {
                source.setUser(settings.username());
            }
            if (settings.password() != null) {
                source.setPassword(settings.password());
            }
            return source;
        } catch (SQLException malformed) {
            throw new SetupException(
                    "handfast.databases.%s.url is not a valid MariaDB URL.".formatted(settings.name()),
                    "Write it as jdbc:mariadb://HOST:PORT/DATABASE.");
        }
    }

    @Override
    public List<String> check(Connection connection) throws SQLException {
        DatabaseMetaData server = connection.getMetaData();
        if (server.getDatabaseMajorVersion() * 100 + server.getDatabaseMinorVersion() < 1005) {
            throw new SetupException(
                    "Database \"%s\" may roll back a prepared branch when its connection ends."
                            .formatted(settings.name()),
                    "Use MariaDB 10.5 or later.");
        }
        if (connection.getCatalog() == null) {
            throw new SetupException(
                    "handfast.databases.%s.url names no database.".formatted(settings.name()),
                    "Write it as jdbc:mariadb://HOST:PORT/DATABASE.");
        }
        String sql = "SELECT @@innodb_flush_log_at_trx_commit IN (1, 3) AND (NOT @@log_bin OR @@sync_binlog = 1)";
        return Sql.longs(connection, sql).get(0) == 1
                ? List.of()
                : List.of("Commits are not forced, so a power cut can lose half of a committed transaction."
                        + " Set innodb_flush_log_at_trx_commit = 1, and with a binary log sync_binlog = 1.");
    }

    @Override
    public @Nullable String schema() {
        return null;
    }

    @Override
    public String nowMillis() {
        return "CAST(UNIX_TIMESTAMP(NOW(3)) * 1000 AS SIGNED)";
    }

    @Override
    public void insertReceipt(Connection connection, TxId tx, int isolation) throws SQLException {
        ReceiptInsert.afterReading(this, connection, tx, isolation != Connection.TRANSACTION_SERIALIZABLE);
    }

    @Override
    public void beforeStart(Connection connection, TransactionLimits limits) throws SQLException {
        if (limits.readOnly()) {
            Sql.execute(connection, "SET TRANSACTION READ ONLY");
        }
    }

    @Override
    public boolean wrote(Connection connection, boolean readOnly) {
        return !readOnly;
    }

    @Override
    public void interrupt(Session session, Statement running) throws SQLException {
        running.cancel();
    }

    @Override
    public boolean listsOtherDatabases() {
        return true;
    }

    @Override
    public String gid(Xid xid) {
        HexFormat hex = HexFormat.of();
        return "X'%s',X'%s',%s"
                .formatted(
                        hex.formatHex(xid.getGlobalTransactionId()),
                        hex.formatHex(xid.getBranchQualifier()),
                        xid.getFormatId());
    }

    /** A prepared branch can be ended by another session only once its own has gone. */
    @Override
    public int endSessionsOf(Connection connection, List<CoordinatorStart> starts) throws SQLException {
        Set<Long> ids = new HashSet<>();
        for (CoordinatorStart start : starts) {
            ids.addAll(sessionsOf(connection, start));
        }
        return kill(connection, ids);
    }

    @Override
    public int endSessions(Connection connection, List<Session> sessions) throws SQLException {
        Set<Long> ids = new HashSet<>();
        for (Session session : sessions) {
            // The lock's name shows that the id has not gone to someone else since a restart of the server.
            if (sessionsOf(connection, session.start()).contains(session.serverId())) {
                ids.add(session.serverId());
            }
        }
        return kill(connection, ids);
    }

    private static List<Long> sessionsOf(Connection connection, CoordinatorStart start) throws SQLException {
        String sql = "SELECT id FROM information_schema.processlist"
                + " WHERE db = DATABASE() AND id <> CONNECTION_ID() AND IS_USED_LOCK(CONCAT(?, id)) = id";
        return Sql.longs(connection, sql, lockPrefix(start));
    }

    private static int kill(Connection connection, Set<Long> ids) throws SQLException {
        for (long id : ids) {
            try {
                Sql.execute(connection, "KILL CONNECTION " + id);
            } catch (SQLException failure) {
                if (failure.getErrorCode() != NO_SUCH_THREAD) {
                    throw failure;
                }
            }
        }
        return ids.size();
    }

    private static String lockPrefix(CoordinatorStart start) {
        return Dialect.sessionName(start) + "-";
    }
}
