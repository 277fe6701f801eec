package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.BranchHolder.Prepared;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Set;
import javax.transaction.xa.XAException;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.postgresql.core.BaseConnection;
import org.postgresql.core.TransactionState;
import org.springframework.core.io.Resource;

/** PostgreSQL 13 or later, through pgjdbc. */
final class PostgresDialect implements Dialect {

    /** Our own timeout must come first, so that the application gets a clear error. */
    private static final int IDLE_MARGIN_MILLIS = 2_000;

    static final String IDLE_LIMIT = "idle_in_transaction_session_timeout";

    /** Inside a transaction block, the server lets none of these commit or roll back. */
    private static final Set<String> KEEP_THE_TRANSACTION =
            Set.of("SET", "RESET", "SHOW", "LOCK", "CALL", "SAVEPOINT", "RELEASE");

    /** A write to a foreign table takes no transaction id here, and shows only in its lock. */
    private static final String WROTE = """
        SELECT CASE WHEN pg_current_xact_id_if_assigned() IS NOT NULL THEN true
            WHEN NOT EXISTS (SELECT FROM pg_foreign_table) THEN false
            ELSE EXISTS (SELECT FROM pg_locks JOIN pg_foreign_table ON ftrelid = relation
                WHERE pid = pg_backend_pid() AND mode = 'RowExclusiveLock') END""";

    private final DatabaseSettings settings;
    private final PostgresSessions sessions;

    PostgresDialect(DatabaseSettings settings) {
        this.settings = settings;
        sessions = new PostgresSessions(settings);
    }

    @Override
    public String product() {
        return "postgresql";
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        return sessions.open(purpose, start);
    }

    /** One string is one transaction, and the lock keeps two of them from creating the same table. */
    @Override
    public void runScript(Connection connection, Resource script) throws SQLException {
        Sql.execute(connection, "SELECT pg_advisory_xact_lock(" + BranchId.FORMAT_ID + ", 0);" + Sql.read(script));
    }

    @Override
    public List<String> check(Connection connection) throws SQLException {
        int capacity = Integer.parseInt(setting(connection, "max_prepared_transactions"));
        String raise =
                "Set it to at least %s in postgresql.conf and restart PostgreSQL.".formatted(2 * settings.poolSize());
        if (capacity == 0 && settings.prepares()) {
            throw new SetupException(
                    "Database \"%s\" cannot prepare transactions: max_prepared_transactions is 0."
                            .formatted(settings.name()),
                    raise
                            + (settings.global()
                                    ? " With handfast.serializable=global, a deciding database must prepare too."
                                    : settings.adviceToDecide()));
        }
        List<String> warnings = new ArrayList<>(sessions.warnings());
        if (capacity > 0 && (settings.prepares() || !settings.decides()) && capacity < settings.poolSize()) {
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
        return Sql.text(connection, "SELECT current_setting(?)", name);
    }

    @Override
    public void insertReceipt(Connection connection, TxId tx, int isolation) {
        // It travels with the prepare: see PostgresXaResource.
    }

    @Override
    public void commitWithReceipt(Session session, BranchId branch) throws SQLException, XAException {
        ((PostgresXaResource) session.resource()).commitWithReceipt(branch);
    }

    @Override
    public boolean showsCommitsEarly() {
        return false;
    }

    @Override
    public boolean hasTable(Connection connection, String name) throws SQLException {
        return Sql.isTrue(connection, "SELECT has_table_privilege(to_regclass(?), 'SELECT')", table(name));
    }

    @Override
    public String lockWaitsQuery() {
        return "SELECT pid, unnest(pg_blocking_pids(pid)) FROM pg_locks WHERE NOT granted";
    }

    @Override
    public GuardDialect guards() {
        return new PostgresGuardDialect();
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
    public void begin(Connection connection, TransactionLimits limits, Ordering ordering) throws SQLException {
        // With the driver's read-only flag a branch can write, and is then left prepared under a read-only vote.
        if (limits.readOnly() && ordering == Ordering.GUARD) {
            Sql.executePrepared(connection, PostgresGuardDialect.BEGIN_READER);
        } else if (limits.readOnly()) {
            Sql.execute(connection, "SET TRANSACTION READ ONLY");
        }
        if (limits.remainingMillis() > settings.timeout().toMillis() + IDLE_MARGIN_MILLIS / 2) {
            limitTransaction(connection, limits);
        }
    }

    /** How long a session may idle in a transaction that has the default timeout. */
    static long idleMillis(DatabaseSettings settings) {
        return settings.timeout().toMillis() + IDLE_MARGIN_MILLIS;
    }

    /** A wait for a lock needs no limit here: the session is ended at the transaction's deadline. */
    @Override
    public String imposeLimits(Session session) throws SQLException {
        // A stricter limit of the user's own stays. The application may also have released the session's advisory
        // locks.
        String sql = "SELECT setting::int, set_config(name, least(nullif(setting::int, 0), ?)::text, false), "
                + PostgresSessions.claim(session.start())
                + " FROM (SELECT ?::text, extract(epoch FROM current_setting(?)::interval) * 1000) AS s(name, setting)";
        long usual = Sql.number(session.connection(), sql, idleMillis(settings), IDLE_LIMIT, IDLE_LIMIT);
        return "SET " + IDLE_LIMIT + " = " + usual;
    }

    @Override
    public void limitTransaction(Connection connection, TransactionLimits limits) throws SQLException {
        Sql.execute(connection, "SET LOCAL " + IDLE_LIMIT + " = " + (limits.remainingMillis() + IDLE_MARGIN_MILLIS));
    }

    @Override
    public boolean keepsTransaction(String firstWord) {
        return KEEP_THE_TRANSACTION.contains(firstWord);
    }

    @Override
    public String transactionIdentity(Connection connection, boolean forOneStatement) throws SQLException {
        return Sql.text(connection, "SELECT extract(epoch FROM pg_catalog.transaction_timestamp())::text");
    }

    @Override
    public String adviceOnRefusal(String sqlState) {
        return sqlState.equals("0A000")
                ? ". PostgreSQL cannot prepare a transaction that used NOTIFY, a temporary table, a held cursor or a foreign table. Send a"
                        + " notification after the commit, use an unlogged table, or do that work in a transaction on this database alone."
                : "";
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
        return !readOnly && !isOutsideTransaction(connection) && Sql.isTrue(connection, WROTE);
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

    static String format(Xid branch) {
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
        return PostgresSessions.terminate(connection, starts, List.of());
    }

    @Override
    public int endSessions(Connection connection, List<Session> some) throws SQLException {
        return PostgresSessions.terminate(
                connection, some.stream().map(Session::start).distinct().toList(), some);
    }
}
