package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.TxId;
import dev.handfast.runtime.PlainXid;
import java.security.SecureRandom;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.springframework.core.io.Resource;

/**
 * Standard JDBC alone. It assumes the worst where products differ: every branch wrote, any error undid the work, any
 * other statement than a query or a change of rows may commit, and a read waits for a writer's lock.
 */
abstract class StandardDialect implements Dialect {

    /** A savepoint that was set around one of these would itself be undone or released by it. */
    static final Set<String> ON_SAVEPOINTS = Set.of("SAVEPOINT", "RELEASE");

    private static final Pattern CREATE_TABLE = Pattern.compile("(?m)^CREATE TABLE (\\w+)[^;]*");

    final DatabaseSettings settings;

    StandardDialect(DatabaseSettings settings) {
        this.settings = settings;
    }

    @Override
    public String product() {
        return "generic";
    }

    void setUp(Connection connection, SessionPurpose purpose) throws SQLException {
        connection.setAutoCommit(true);
        Sql.setNetworkTimeout(connection, purpose.silenceMillis());
        if (purpose != SessionPurpose.WORK) {
            connection.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
        }
    }

    @Override
    public @Nullable String schema() {
        return null;
    }

    /** Standard SQL has no IF NOT EXISTS. An earlier run may have been cut short, and another may be under way. */
    @Override
    public void runScript(Connection connection, Resource script) throws SQLException {

        for (Matcher create = CREATE_TABLE.matcher(Sql.read(script)); create.find(); ) {
            try {
                if (!isReadable(connection, create.group(1))) {
                    createTable(connection, create.group());
                }
            } catch (SQLException failure) {
                if (!connection.isValid(SessionPurpose.CONNECT_SECONDS)) {
                    throw failure;
                }
                if (!isReadable(connection, create.group(1))) {
                    throw new SetupException(
                            settings.explain(failure),
                            "Let this user create tables, or create those of sql/handfast/generic by hand, with this product's types.");
                }
            }
        }
    }

    /** The standard types come first, since a driver's own choice may be odd: pgjdbc's first VARCHAR is "name". */
    private static void createTable(Connection connection, String sql) throws SQLException {
        try {
            Sql.execute(connection, sql);
        } catch (SQLException lacksAType) {
            Sql.execute(connection, ColumnTypes.of(connection.getMetaData()).translate(sql));
        }
    }

    private static boolean isReadable(Connection connection, String table) {
        try {
            Sql.longs(connection, "SELECT 1 FROM " + table + " WHERE 1 = 0");
            return true;
        } catch (SQLException missing) {
            return false;
        }
    }

    /** Each product has its own state for that, and HSQLDB's is the one for missing rights. */
    @Override
    public boolean lacksTable(Connection connection, String name, SQLException failure) throws SQLException {
        return !hasTable(connection, name);
    }

    @Override
    public boolean isBare(Connection connection) throws SQLException {
        try (ResultSet found = connection
                .getMetaData()
                .getTables(connection.getCatalog(), connection.getSchema(), "%", new String[] {"TABLE"})) {
            return !found.next();
        }
    }

    /** Standard SQL has no random numbers either. */
    @Override
    public void migrate(Connection connection) throws SQLException {
        Dialect.super.migrate(connection);
        try {
            long databaseId = new SecureRandom().nextLong() >>> 1;
            Sql.update(connection, "INSERT INTO " + table("identity") + " VALUES (1, 1, ?)", databaseId);
        } catch (SQLException failure) {
            // Another instance may have been first.
            if (!Sql.state(failure).startsWith("23")) {
                throw failure;
            }
        }
    }

    @Override
    public @Nullable String nowMillis() {
        return null;
    }

    @Override
    public boolean keepsTransaction(String firstWord) {
        return ON_SAVEPOINTS.contains(firstWord);
    }

    @Override
    public boolean needsSentinelSavepoint() {
        return true;
    }

    @Override
    public void insertReceipt(Connection connection, TxId tx, int isolation) throws SQLException {
        ReceiptInsert.afterReading(this, connection, tx, isolation <= Connection.TRANSACTION_READ_COMMITTED);
    }

    @Override
    public boolean spendsSavepoints() {
        return nestsSavepoints();
    }

    @Override
    public boolean readsWaitForWriters() {
        return true;
    }

    @Override
    public boolean listsOtherDatabases() {
        return true;
    }

    @Override
    public boolean wrote(Connection connection, boolean readOnly) {
        return true;
    }

    @Override
    public String gid(Xid xid) {
        return PlainXid.textOf(xid);
    }
}
