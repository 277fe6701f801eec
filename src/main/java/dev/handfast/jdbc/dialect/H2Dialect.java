package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.recovery.BranchHolder.Prepared;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Savepoint;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.sql.XAConnection;
import javax.transaction.xa.Xid;
import org.h2.engine.SessionLocal;
import org.h2.jdbc.JdbcConnection;
import org.h2.jdbcx.JdbcDataSource;
import org.h2.mvstore.tx.Transaction;
import org.jspecify.annotations.Nullable;

/** H2, whose XA support loses prepared work in several ways unless it is handled as here. */
final class H2Dialect implements Dialect {

    private static final Pattern XID_NAME = Pattern.compile("XID\\|(\\d{1,10})\\|([\\w-]*)\\|([\\w-]*)");

    private final DatabaseSettings settings;
    private final JdbcDataSource source = new JdbcDataSource();
    private final H2CutDialect cut = new H2CutDialect();
    private volatile boolean opened;

    /** Sessions that were given up while prepared, by gid. H2 rolls a branch back only half-way once its session is closed. */
    private final Map<String, Session> kept = new ConcurrentHashMap<>();

    H2Dialect(DatabaseSettings settings) {
        this.settings = settings;
        String url = settings.url();
        for (Map.Entry<String, String> property : settings.properties().entrySet()) {
            String option = property.getKey().toUpperCase(Locale.ROOT);
            // H2 refuses the ones that it does not know.
            url = withOption(url, option, property.getValue().replace(";", "\\;"));
        }
        // H2's own shutdown hook would close the database under the commits that are still draining.
        url = withOption(url, "DB_CLOSE_ON_EXIT", "FALSE");
        // Otherwise a commit stays in memory for half a second, and a background write can overtake a checkpoint.
        url = withOption(url, "WRITE_DELAY", "0");
        // Otherwise a query that was run before a recovered branch committed keeps its old result.
        url = withOption(url, "OPTIMIZE_REUSE_RESULTS", "0");
        if (!isEmbedded()) {
            url = withOption(url, "NETWORK_TIMEOUT", settings.timeout().toMillis() + 1_000);
        } else if (!url.startsWith("jdbc:h2:mem:")) {
            // Once H2 writes into the middle of its file, it can reopen after a kill without commits that it had
            // forced.
            // So the file only grows until the next start. DEFRAG_ALWAYS is no cure: it destroys prepared branches.
            url = withOption(url, "REUSE_SPACE", "FALSE");
        }
        source.setURL(url);
        source.setUser(Objects.requireNonNullElse(settings.username(), "sa"));
        source.setPassword(Objects.requireNonNullElse(settings.password(), ""));
    }

    private static String withOption(String url, String option, Object value) {
        return url.toUpperCase(Locale.ROOT).contains(";" + option + "=") ? url : url + ";" + option + "=" + value;
    }

    @Override
    public String product() {
        return "h2";
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        XAConnection xa;
        // Two embedded databases that create the same folder at once make one of them fail.
        synchronized (isEmbedded() && !opened ? H2Dialect.class : source) {
            if (isEmbedded() && !opened && !settings.isInMemory()) {
                // The next connection is made while this one is open, or the database would close in between.
                try (Connection first = source.getConnection()) {
                    H2Compactor.shrink(first, settings);
                    xa = source.getXAConnection();
                }
            } else {
                xa = source.getXAConnection();
            }
            opened = true;
        }
        try {
            Connection connection = xa.getConnection();
            connection.setAutoCommit(true);
            if (purpose != SessionPurpose.WORK) {
                Sql.execute(connection, "SET LOCK_TIMEOUT " + purpose.lockMillis(settings));
            }
            return new Session(xa, xa.getXAResource(), connection, 0, start, () -> true);
        } catch (SQLException failure) {
            xa.close();
            throw failure;
        }
    }

    @Override
    public void close(Session session) throws SQLException {
        if (((JdbcConnection) session.connection()).getSession() instanceof SessionLocal local
                && !local.isClosed()
                && local.hasPreparedTransaction()
                && local.getTransaction().getStatus() == Transaction.STATUS_PREPARED) {
            kept.put(local.getTransaction().getName(), session);
        } else {
            closeNow(session);
        }
    }

    @Override
    public void shutDown() throws SQLException {
        for (String gid : kept.keySet()) {
            closeKept(gid);
        }
    }

    private void closeKept(String gid) throws SQLException {
        Session session = kept.remove(gid);
        if (session != null) {
            closeNow(session);
        }
    }

    /** Closing the connection or the XAConnection rolls a prepared branch back. Closing what is under them does not. */
    private static void closeNow(Session session) throws SQLException {
        org.h2.engine.Session inner = ((JdbcConnection) session.connection()).getSession();
        if (inner != null) {
            inner.close();
        }
        session.close();
    }

    @Override
    public List<String> check(Connection connection) throws SQLException {
        String sql = "SELECT COUNT(*) FROM INFORMATION_SCHEMA.USERS WHERE USER_NAME = CURRENT_USER AND IS_ADMIN";
        if (Sql.number(connection, sql) == 0) {
            throw new SetupException(
                    "Database \"%s\" hides prepared transactions from this user.".formatted(settings.name()),
                    "Set %s.username to an H2 user with admin rights.".formatted(settings.prefix()));
        }
        return List.of();
    }

    /** Nothing cancels H2's wait for a lock, so this is what ends it. */
    @Override
    public String imposeLimits(Session session) throws SQLException {
        long usual = Sql.number(session.connection(), "SELECT LOCK_TIMEOUT()");
        Sql.execute(session.connection(), "SET LOCK_TIMEOUT " + SessionPurpose.WORK.lockMillis(settings));
        return "SET LOCK_TIMEOUT " + usual;
    }

    /** DDL commits, and so do most SET commands. */
    @Override
    public boolean keepsTransaction(String firstWord) {
        return false;
    }

    /** H2 tells a transaction's id only while that has a change, so one is made and undone. */
    @Override
    public @Nullable String transactionIdentity(Connection connection, boolean forOneStatement) throws SQLException {
        String id = transactionId(connection);
        if (id != null || forOneStatement) {
            return id;
        }
        Savepoint before = connection.setSavepoint();
        Sql.execute(connection, "INSERT INTO handfast.receipt VALUES (0, -SESSION_ID(), TRUE)");
        id = transactionId(connection);
        connection.rollback(before);
        return id;
    }

    private static @Nullable String transactionId(Connection connection) throws SQLException {
        return Sql.query(connection, "SELECT TRANSACTION_ID()", row -> Optional.ofNullable(row.getString(1)))
                .get(0)
                .orElse(null);
    }

    @Override
    public boolean lobsUseTheConnection() {
        return false;
    }

    @Override
    public @Nullable CutDialect cut() {
        return isEmbedded() ? cut : null;
    }

    @Override
    public Runnable beforeReceipt(int waitMillis) throws SQLException {
        return cut.enter(waitMillis);
    }

    @Override
    public String nowMillis() {
        // A process that had an embedded database open before us cannot still be running.
        return isEmbedded() ? "0" : "CAST(EXTRACT(EPOCH FROM CURRENT_TIMESTAMP) * 1000 AS BIGINT)";
    }

    @Override
    public boolean isEmbedded() {
        return !settings.url().startsWith("jdbc:h2:tcp:") && !settings.url().startsWith("jdbc:h2:ssl:");
    }

    @Override
    public boolean wrote(Connection connection, boolean readOnly) throws SQLException {
        String sql = "SELECT CONTAINS_UNCOMMITTED FROM INFORMATION_SCHEMA.SESSIONS WHERE SESSION_ID = SESSION_ID()";
        return Sql.isTrue(connection, sql);
    }

    @Override
    public void makeDurable(Connection connection) throws SQLException {
        Sql.execute(connection, "CHECKPOINT SYNC");
    }

    /** The driver's recover throws when it meets a name that someone chose by hand. */
    @Override
    public List<Prepared> prepared(Session session) throws SQLException {
        String sql = "SELECT TRANSACTION_NAME FROM INFORMATION_SCHEMA.IN_DOUBT WHERE TRANSACTION_STATE = 'IN_DOUBT'";
        return Sql.query(session.connection(), sql, row -> new Prepared(row.getString(1), parse(row.getString(1)), 0));
    }

    @Override
    public String gid(Xid branch) {
        Base64.Encoder base64 = Base64.getUrlEncoder().withoutPadding();
        return "XID|" + branch.getFormatId() + "|" + base64.encodeToString(branch.getBranchQualifier()) + "|"
                + base64.encodeToString(branch.getGlobalTransactionId());
    }

    private @Nullable BranchId parse(String name) {
        Matcher parts = XID_NAME.matcher(name);
        if (!parts.matches()) {
            return null;
        }
        try {
            Base64.Decoder base64 = Base64.getUrlDecoder();
            int formatId = Integer.parseInt(parts.group(1));
            BranchId branch = BranchId.decode(formatId, base64.decode(parts.group(3)), base64.decode(parts.group(2)));
            return branch != null && gid(branch).equals(name) ? branch : null;
        } catch (IllegalArgumentException notOurs) {
            return null;
        }
    }

    /** The driver's rollback ignores the xid unless a recover came just before it, and still reports success. */
    @Override
    public void finish(Session session, BranchId branch, boolean commit) throws SQLException {
        Sql.execute(session.connection(), (commit ? "COMMIT" : "ROLLBACK") + " TRANSACTION \"" + gid(branch) + "\"");
        closeKept(gid(branch));
        makeDurable(session.connection());
    }
}
