package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.Participant.Prepared;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Objects;
import javax.sql.XAConnection;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.postgresql.PGProperty;
import org.postgresql.core.BaseConnection;
import org.postgresql.core.TransactionState;
import org.postgresql.xa.PGXADataSource;

/** PostgreSQL 13 or later, through pgjdbc. */
final class PostgresDialect implements Dialect {

    /** Our own timeout must come first, so that the application gets a clear error. */
    private static final int IDLE_MARGIN_MILLIS = 2_000;

    private final DatabaseSettings settings;

    PostgresDialect(DatabaseSettings settings) {
        this.settings = settings;
        fromUrl();
    }

    @Override
    public String product() {
        return "postgresql";
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        PGXADataSource source = fromUrl();
        int silenceMillis = purpose == SessionPurpose.WORK && source.getSocketTimeout() > 0
                ? source.getSocketTimeout() * 1000
                : purpose.silenceMillis(settings);
        source.setApplicationName(Dialect.sessionName(start));
        source.setConnectTimeout(SessionPurpose.CONNECT_SECONDS);
        source.setSocketTimeout(SessionPurpose.CONNECT_SECONDS);
        source.setCancelSignalTimeout(SessionPurpose.CONNECT_SECONDS);
        source.setProperty(PGProperty.SSL_RESPONSE_TIMEOUT, String.valueOf(SessionPurpose.CONNECT_SECONDS * 1000));
        source.setTcpKeepAlive(true);
        // A standby has the database's id too, and a connection that reached one during a switchover would stay there.
        source.setTargetServerType("primary");
        source.setOptions(options(purpose, Objects.requireNonNullElse(source.getOptions(), "")));

        XAConnection xa = source.getXAConnection();
        try {
            // The driver's own handle refuses savepoints in a branch. Ours guards the physical connection instead.
            BaseConnection connection = xa.getConnection().unwrap(BaseConnection.class);
            if (purpose != SessionPurpose.HEARTBEAT) {
                // Prepared transactions are always flushed, but a one-phase commit or a bar would not be.
                Sql.execute(
                        connection,
                        "SELECT set_config('synchronous_commit', 'on', false)"
                                + " WHERE current_setting('synchronous_commit') = 'off'");
            }
            int isolation = connection.getTransactionIsolation();
            connection.setNetworkTimeout(Runnable::run, silenceMillis);
            return new Session(
                    xa,
                    PostgresRoundTripSaver.resource(connection),
                    connection,
                    connection.getBackendPID(),
                    start,
                    isolation);
        } catch (SQLException failure) {
            xa.close();
            throw failure;
        }
    }

    /** Start-up options rather than SET, so that they are what RESET and DEFAULT go back to. The later one wins. */
    private String options(SessionPurpose purpose, String fromUrl) {
        String limits = "-c lock_timeout=%s -c idle_in_transaction_session_timeout=%s"
                .formatted(purpose.lockMillis(settings), settings.timeout().toMillis() + IDLE_MARGIN_MILLIS);
        return switch (purpose) {
            case WORK -> limits + " " + fromUrl;
            case RECOVERY, LOG, SETUP -> fromUrl + " " + limits + " -c default_transaction_isolation=read\\ committed";
            case HEARTBEAT ->
                fromUrl + " " + limits + " -c default_transaction_isolation=read\\ committed -c synchronous_commit=off";
        };
    }

    private PGXADataSource fromUrl() {
        PGXADataSource source = new PGXADataSource();
        try {
            source.setUrl(settings.url());
        } catch (IllegalArgumentException malformed) {
            throw new SetupException(
                    "handfast.databases.%s.url is not a valid PostgreSQL URL.".formatted(settings.name()),
                    "Write it as jdbc:postgresql://HOST:PORT/DATABASE.");
        }
        if (settings.username() != null) {
            source.setUser(settings.username());
        }
        if (settings.password() != null) {
            source.setPassword(settings.password());
        }
        return source;
    }

    @Override
    public List<String> check(Connection connection) throws SQLException {
        int capacity = Integer.parseInt(setting(connection, "max_prepared_transactions"));
        String raise =
                "Set it to at least %s in postgresql.conf and restart PostgreSQL.".formatted(2 * settings.poolSize());
        if (capacity == 0 && !settings.witness()) {
            throw new SetupException(
                    "Database \"%s\" cannot prepare transactions: max_prepared_transactions is 0."
                            .formatted(settings.name()),
                    raise);
        }
        List<String> warnings = new ArrayList<>();
        if (capacity > 0 && capacity < settings.poolSize()) {
            warnings.add("max_prepared_transactions is %s, less than the pool size, so commits may be refused. %s"
                    .formatted(capacity, raise));
        }
        if (setting(connection, "fsync").equals("off")) {
            warnings.add("fsync is off, so a power cut can lose half of a committed transaction."
                    + " Set fsync = on in postgresql.conf.");
        }
        return warnings;
    }

    private static String setting(Connection connection, String name) throws SQLException {
        return Sql.query(connection, "SELECT current_setting(?)", row -> row.getString(1), name)
                .get(0);
    }

    @Override
    public void insertReceipt(Connection connection, TxId tx, int isolation) {
        // It travels with the prepare: see PostgresRoundTripSaver.
    }

    @Override
    public String lockWaitsQuery() {
        return "SELECT pid, unnest(pg_blocking_pids(pid)) FROM pg_locks WHERE NOT granted";
    }

    @Override
    public CutDialect cut() {
        return new PostgresCutDialect();
    }

    @Override
    public String nowMillis() {
        return "(extract(epoch FROM clock_timestamp()) * 1000)::bigint";
    }

    @Override
    public void begin(Connection connection, TransactionLimits limits) throws SQLException {
        // With the driver's read-only flag a branch can write, and is then left prepared under a read-only vote.
        if (limits.readOnly()) {
            Sql.execute(connection, "SET TRANSACTION READ ONLY");
        }
        int remaining = limits.remainingMillis();
        if (remaining > settings.timeout().toMillis() + IDLE_MARGIN_MILLIS / 2) {
            Sql.execute(
                    connection, "SET LOCAL idle_in_transaction_session_timeout = " + (remaining + IDLE_MARGIN_MILLIS));
        }
    }

    @Override
    public boolean isOutsideTransaction(Connection connection) {
        return ((BaseConnection) connection).getTransactionState() == TransactionState.IDLE;
    }

    /** The driver votes yes on a failed transaction, which the server then silently rolls back. */
    @Override
    public boolean isSound(Connection connection, boolean sawError) throws SQLException {
        return !connection.isClosed() && ((BaseConnection) connection).getTransactionState() != TransactionState.FAILED;
    }

    @Override
    public boolean wrote(Connection connection, boolean readOnly) throws SQLException {
        return !readOnly
                && !isOutsideTransaction(connection)
                && Sql.query(
                                connection,
                                "SELECT pg_current_xact_id_if_assigned() IS NOT NULL",
                                row -> row.getBoolean(1))
                        .get(0);
    }

    /** A cancel needs a new connection, which a silent network would hold up. Closing the socket cannot wait. */
    @Override
    public void interrupt(Session session, Statement running) throws SQLException {
        session.connection().abort(Runnable::run);
    }

    /** The driver's own recover skips foreign names and other roles' branches, and knows no ages. */
    @Override
    public List<Prepared> prepared(Session session) throws SQLException {
        return Sql.query(
                session.connection(),
                "SELECT gid, (extract(epoch FROM clock_timestamp() - prepared) * 1000)::bigint"
                        + " FROM pg_prepared_xacts WHERE database = current_database() ORDER BY prepared",
                row -> new Prepared(row.getString(1), parse(row.getString(1)), Math.max(0, row.getLong(2))));
    }

    @Override
    public PreparedCapacity capacity(Connection connection) throws SQLException {
        String sql = "SELECT count(*), current_setting('max_prepared_transactions')::int FROM pg_prepared_xacts";
        return Sql.query(connection, sql, row -> new PreparedCapacity(row.getInt(1), row.getInt(2)))
                .get(0);
    }

    @Override
    public String gid(Xid branch) {
        return format(branch);
    }

    private static String format(Xid branch) {
        Base64.Encoder base64 = Base64.getEncoder();
        return branch.getFormatId() + "_" + base64.encodeToString(branch.getGlobalTransactionId()) + "_"
                + base64.encodeToString(branch.getBranchQualifier());
    }

    static @Nullable BranchId parse(String gid) {
        String[] parts = gid.split("_", -1);
        try {
            Base64.Decoder base64 = Base64.getDecoder();
            BranchId branch = parts.length == 3
                    ? BranchId.decode(Integer.parseInt(parts[0]), base64.decode(parts[1]), base64.decode(parts[2]))
                    : null;
            return branch != null && format(branch).equals(gid) ? branch : null;
        } catch (IllegalArgumentException notOurs) {
            return null;
        }
    }

    @Override
    public int endSessionsOf(Connection connection, List<CoordinatorStart> starts) throws SQLException {
        Object[] names = starts.stream().map(Dialect::sessionName).toArray();
        return terminate(connection, "application_name = ANY (?)", connection.createArrayOf("text", names));
    }

    @Override
    public int endSessions(Connection connection, List<Session> sessions) throws SQLException {
        return terminate(
                connection,
                "pid = ANY (?) AND application_name LIKE 'handfast-%'",
                connection.createArrayOf(
                        "bigint", sessions.stream().map(Session::serverId).toArray()));
    }

    /** Ending a session that waits for a standby would show a commit that the standby lacks, so it is only counted. */
    private static int terminate(Connection connection, String which, Object parameter) throws SQLException {
        String sql = "SELECT CASE WHEN wait_event = 'SyncRep' THEN false ELSE pg_terminate_backend(pid) END"
                + " FROM pg_stat_activity WHERE datname = current_database()"
                + " AND usename = session_user AND pid <> pg_backend_pid() AND " + which;
        return Sql.query(connection, sql, row -> row.getBoolean(1), parameter).size();
    }
}
