package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.BranchHolder.Prepared;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import javax.sql.XAConnection;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;

/** MariaDB and MySQL, with InnoDB tables. The subclasses are for the drivers, each of which may reach either server. */
abstract sealed class InnoDbDialect implements Dialect permits MariaDbDialect, MySqlDialect {

    /**
     * A connection as its driver gives it.
     *
     * @param same see {@link Session#isSame}
     * @param usualMillis the network timeout that the user has asked for
     */
    record Opened(XAConnection xa, Connection connection, BooleanSupplier same, int usualMillis) {}

    private static final int NO_SUCH_THREAD = 1094;
    /** All that MySQL says to XA RECOVER without the right to it. */
    private static final int XAER_RMERR = 1401;

    /**
     * MariaDB gives the id 0 to every transaction that has not written. A wait for one of those counts as a wait for all
     * that hold a lock and are no younger than the wait.
     */
    private static final String MARIADB_WAITS = """
            SELECT DISTINCT waiter.trx_mysql_thread_id, holder.trx_mysql_thread_id
            FROM information_schema.innodb_lock_waits
            JOIN information_schema.innodb_trx waiter ON waiter.trx_requested_lock_id = requested_lock_id
            JOIN information_schema.innodb_trx holder ON holder.trx_id = blocking_trx_id
            WHERE holder.trx_mysql_thread_id <> waiter.trx_mysql_thread_id
                AND holder.trx_lock_structs > 0 AND holder.trx_started <= waiter.trx_wait_started""";

    private static final String MYSQL_WAITS = """
            SELECT DISTINCT waiter.trx_mysql_thread_id, holder.trx_mysql_thread_id
            FROM performance_schema.data_lock_waits
            JOIN information_schema.innodb_trx waiter ON waiter.trx_id = requesting_engine_transaction_id
            JOIN information_schema.innodb_trx holder ON holder.trx_id = blocking_engine_transaction_id""";

    final DatabaseSettings settings;
    final List<String> warnings = new ArrayList<>();
    /** Galera refuses XA, so there a branch is an ordinary transaction. Null before the first connection. */
    private volatile @Nullable Boolean galera;

    private volatile boolean mayList = true;
    private volatile @Nullable String lockWaits;

    InnoDbDialect(DatabaseSettings settings) {
        this.settings = settings;
    }

    abstract Opened open() throws SQLException;

    /** The one in the URL. */
    abstract @Nullable String database();

    @Override
    public String product() {
        return "mariadb";
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        Opened opened = open();
        Connection connection = opened.connection();
        try {
            Sql.setNetworkTimeout(connection, SessionPurpose.CONNECT_SECONDS * 1000);
            connection.setAutoCommit(true);
            if (purpose != SessionPurpose.WORK) {
                // Whole seconds, and for recovery zero, which MySQL makes one: a bar must not wait for a branch that
                // holds its key.
                int lockSeconds = purpose.lockMillis(settings) / 1000;
                String limits = "SET innodb_lock_wait_timeout = %s, lock_wait_timeout = %s";
                Sql.execute(connection, limits.formatted(lockSeconds, lockSeconds + 1));
                connection.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
            }
            if (galera == null || purpose == SessionPurpose.RECOVERY) {
                galera = Sql.query(connection, "SHOW GLOBAL VARIABLES LIKE 'wsrep_on'", row -> row.getString(2))
                        .contains("ON");
            }
            // Other sessions cannot see a name that we give this one, but they can see who holds a named lock.
            String sql = "SELECT CONNECTION_ID(), GET_LOCK(CONCAT(?, CONNECTION_ID()), 0)";
            long id = Sql.number(connection, sql, lockPrefix(start));
            Sql.setNetworkTimeout(
                    connection, purpose == SessionPurpose.WORK ? opened.usualMillis() : purpose.silenceMillis());
            XAResource resource =
                    isGalera() ? new LocalTransaction(connection) : opened.xa().getXAResource();
            return new Session(opened.xa(), resource, connection, id, start, opened.same());
        } catch (SQLException failure) {
            opened.xa().close();
            throw failure;
        }
    }

    private boolean isGalera() {
        return Boolean.TRUE.equals(galera);
    }

    @Override
    public List<String> check(Connection connection) throws SQLException {
        if (!hasDatabase(connection)) {
            throw new SetupException(
                    "%s.url names no database.".formatted(settings.prefix()),
                    "Name one after the host and the port, as in //HOST:PORT/DATABASE.");
        }
        if (isGalera() && settings.global()) {
            throw settings.cannotOrder("it is a node of a Galera cluster, whose other nodes do not see its read locks");
        }
        List<String> all = new ArrayList<>(warnings);
        mayList = isGalera() || mayList(connection);
        String version = Sql.text(connection, "SELECT VERSION()");
        if (settings.prepares()) {
            all.addAll(checkPrepares(connection, version));
        }
        lockWaits = isGalera() ? null : readableWaits(connection, version.contains("MariaDB"));
        if (lockWaits == null && settings.global()) {
            all.add(
                    "This user cannot see who waits for a lock, so a deadlock across databases ends only at the timeout."
                            + " Grant it PROCESS, and on MySQL also SELECT on performance_schema.data_lock_waits, with performance_schema on.");
        }
        if (Sql.number(connection, DurabilityCheck.INNODB) != 1) {
            all.add("Commits are not forced, so a power cut can lose half of a committed transaction. "
                    + DurabilityCheck.INNODB_FIX);
        }
        return all;
    }

    private static @Nullable String readableWaits(Connection connection, boolean mariaDb) throws SQLException {
        String sql = mariaDb ? MARIADB_WAITS : MYSQL_WAITS;
        try {
            // The server may not look at rights on a table that the join never reaches.
            Sql.execute(connection, "SELECT COUNT(*) FROM information_schema.innodb_trx");
            Sql.execute(connection, sql);
            return mariaDb || Sql.isTrue(connection, "SELECT @@performance_schema") ? sql : null;
        } catch (SQLException failure) {
            if (!Sql.isRefusal(failure)) {
                throw failure;
            }
            return null;
        }
    }

    @Override
    public @Nullable String lockWaitsQuery() {
        return lockWaits;
    }

    /** Connector/J may be set to call it the schema, and not the catalog. */
    private static boolean hasDatabase(Connection connection) throws SQLException {
        return Sql.isTrue(connection, "SELECT DATABASE() IS NOT NULL");
    }

    private List<String> checkPrepares(Connection connection, String text) throws SQLException {
        String database = "Database \"%s\"".formatted(settings.name());
        if (isGalera()) {
            throw new SetupException(
                    database + " is a node of a Galera cluster, which cannot prepare transactions.",
                    "Use it as the only database, with no broker." + settings.adviceToDecide());
        }
        int version = Stream.of(text.split("\\D", 4))
                .limit(3)
                .mapToInt(Integer::parseInt)
                .reduce(0, (high, low) -> high * 100 + low);
        boolean mariaDb = text.contains("MariaDB");
        if (version < (mariaDb ? 100500 : 50707)) {
            throw new SetupException(
                    database + " may roll back a prepared branch when its connection ends.",
                    "Use MariaDB 10.5 or MySQL 8.0.30, or a later one." + settings.adviceToDecide());
        }
        if (!mayList) {
            String account = Sql.text(connection, "SELECT CURRENT_USER()").replaceFirst("(.*)@(.*)", "'$1'@'$2'");
            throw new SetupException(
                    database + " hides prepared transactions from this user, so they could not be recovered.",
                    "Run GRANT XA_RECOVER_ADMIN ON *.* TO %s there.".formatted(account) + settings.adviceToDecide());
        }
        return mariaDb || version >= 80030
                ? List.of()
                : List.of(
                        "Before 8.0.30, a crash of MySQL can leave its binary log and its prepared transactions at odds. Upgrade it.");
    }

    private static boolean mayList(Connection connection) throws SQLException {
        try {
            Sql.execute(connection, "XA RECOVER");
            return true;
        } catch (SQLException failure) {
            if (failure.getErrorCode() != XAER_RMERR) {
                throw failure;
            }
            return false;
        }
    }

    /** A database that never prepares needs no right to the list. */
    @Override
    public List<Prepared> prepared(Session session) throws SQLException, XAException {
        return mayList ? Dialect.super.prepared(session) : List.of();
    }

    @Override
    public Ordering ordering() {
        return Ordering.LOCKS;
    }

    /** Galera's other nodes would not see the lock. */
    @Override
    public @Nullable CutDialect cut() {
        return isGalera() ? null : new InnoDbCutDialect(this);
    }

    @Override
    public boolean needsSentinelSavepoint() {
        return isGalera();
    }

    /** Inside an XA branch, the server refuses whatever would commit. */
    @Override
    public boolean keepsTransaction(String firstWord) {
        return !isGalera() || StandardDialect.ON_SAVEPOINTS.contains(firstWord);
    }

    @Override
    public void begin(Connection connection, TransactionLimits limits, Ordering ordering) throws SQLException {
        if (limits.readOnly() && isGalera()) {
            // Or else a transaction with no statement would leave its being read-only to the next.
            Sql.execute(connection, "START TRANSACTION");
        }
        if (ordering == Ordering.LOCKS) {
            // A rollback to a savepoint that is older than InnoDB's part in the transaction would free its read locks.
            Sql.execute(connection, "SELECT 1 FROM " + table("identity") + " LIMIT 0");
        }
    }

    @Override
    public @Nullable String schema() {
        return null;
    }

    /** With its database, which the application may have left by USE. */
    @Override
    public String table(String name) {
        return "`" + String.valueOf(database()).replace("`", "``") + "`.handfast_" + name;
    }

    @Override
    public boolean isBare(Connection connection) throws SQLException {
        String sql = "SELECT 1 FROM information_schema.tables WHERE table_schema = DATABASE() LIMIT 1";
        return hasDatabase(connection) && Sql.longs(connection, sql).isEmpty();
    }

    @Override
    public boolean lobsUseTheConnection() {
        return false;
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
    public boolean listsOtherDatabases() {
        return true;
    }

    @Override
    public String gid(Xid xid) {
        HexFormat hex = HexFormat.of();
        String global = hex.formatHex(xid.getGlobalTransactionId());
        return "X'%s',X'%s',%s".formatted(global, hex.formatHex(xid.getBranchQualifier()), xid.getFormatId());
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
                + " WHERE id <> CONNECTION_ID() AND IS_USED_LOCK(CONCAT(?, id)) = id";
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
