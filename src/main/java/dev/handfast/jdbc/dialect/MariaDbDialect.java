package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.TxId;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.TreeMap;
import javax.sql.XAConnection;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.mariadb.jdbc.Configuration;
import org.mariadb.jdbc.MariaDbPoolConnection;

/** MariaDB 10.5 or later, with InnoDB tables. */
final class MariaDbDialect implements Dialect {

    private static final int NO_SUCH_THREAD = 1094;

    private final DatabaseSettings settings;
    private final Configuration configuration;
    private final List<String> warnings = new ArrayList<>();

    MariaDbDialect(DatabaseSettings settings) {
        this.settings = settings;
        configuration = configure();
    }

    private Configuration configure() {
        // The driver lets a URL's parameters win, and takes their names in any case.
        Map<String, String> options = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
        options.put("connectTimeout", String.valueOf(SessionPurpose.CONNECT_SECONDS * 1000));
        String[] url = settings.url().split("\\?", 2);
        for (String parameter : url.length > 1 ? url[1].split("&", -1) : new String[0]) {
            String[] parts = parameter.split("=", 2);
            options.put(parts[0], parts.length > 1 ? parts[1] : "");
        }
        options.putAll(settings.properties());
        settings.addLogin(options::put);
        try {
            Configuration asGiven = parse(url[0], options);
            Set<String> unknown = new HashSet<>(settings.properties().keySet());
            // The parameters of a socket factory or a credential plug-in are unknown to the driver itself.
            boolean hasPlugIn = asGiven.socketFactory() != null || asGiven.credentialPlugin() != null;
            unknown.retainAll(hasPlugIn ? Set.of() : asGiven.nonMappedOptions().keySet());
            warnings.addAll(settings.unknownProperties(unknown));
            if (asGiven.transactionReplay()) {
                warnings.add("transactionReplay is turned off, since it can apply a transaction twice.");
                options.put("transactionReplay", "false");
            }
            return parse(url[0], options);
        } catch (SQLException | IllegalArgumentException malformed) {
            throw new SetupException(
                    "%1$s.url is not a valid MariaDB URL, or %1$s.properties has a bad value."
                            .formatted(settings.prefix()),
                    "Write it as jdbc:mariadb://HOST:PORT/DATABASE.");
        }
    }

    private static Configuration parse(String url, Map<String, String> options) throws SQLException {
        Properties properties = new Properties();
        properties.putAll(options);
        return Configuration.parse(url, properties);
    }

    @Override
    public String product() {
        return "mariadb";
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        org.mariadb.jdbc.Connection connection = org.mariadb.jdbc.Driver.connect(configuration);
        XAConnection xa = new MariaDbPoolConnection(connection);
        try {
            int usualMillis = connection.getNetworkTimeout();
            Sql.setNetworkTimeout(connection, SessionPurpose.CONNECT_SECONDS * 1000);
            connection.setAutoCommit(true);
            if (purpose != SessionPurpose.WORK) {
                // Whole seconds, and for recovery zero: a bar must not wait for a branch that holds its key.
                int lockSeconds = purpose.lockMillis(settings) / 1000;
                String limits = "SET innodb_lock_wait_timeout = %s, lock_wait_timeout = %s";
                Sql.execute(connection, limits.formatted(lockSeconds, lockSeconds + 1));
                connection.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
            }
            // Other sessions cannot see a name that we give this one, but they can see who holds a named lock.
            String sql = "SELECT CONNECTION_ID(), GET_LOCK(CONCAT(?, CONNECTION_ID()), 0)";
            long id = Sql.number(connection, sql, lockPrefix(start));
            Sql.setNetworkTimeout(connection, purpose == SessionPurpose.WORK ? usualMillis : purpose.silenceMillis());
            // With a failover URL the driver connects again by itself, and then has another context.
            Set<Object> context = Set.of(connection.getContext());
            return new Session(
                    xa, xa.getXAResource(), connection, id, start, () -> context.contains(connection.getContext()));
        } catch (SQLException failure) {
            xa.close();
            throw failure;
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
                    "%s.url names no database.".formatted(settings.prefix()),
                    "Write it as jdbc:mariadb://HOST:PORT/DATABASE.");
        }

        List<String> all = new ArrayList<>(warnings);
        if (Sql.number(connection, DurabilityCheck.INNODB) != 1) {
            all.add("Commits are not forced, so a power cut can lose half of a committed transaction. "
                    + DurabilityCheck.INNODB_FIX);
        }
        return all;
    }

    @Override
    public @Nullable String schema() {
        return null;
    }

    /** With its database, which the application may have left by USE. */
    @Override
    public String table(String name) {
        return "`" + String.valueOf(configuration.database()).replace("`", "``") + "`.handfast_" + name;
    }

    @Override
    public boolean isBare(Connection connection) throws SQLException {
        String sql = "SELECT 1 FROM information_schema.tables WHERE table_schema = DATABASE() LIMIT 1";
        return connection.getCatalog() != null && Sql.longs(connection, sql).isEmpty();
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
