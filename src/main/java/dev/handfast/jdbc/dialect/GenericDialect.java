package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.TxId;
import java.security.SecureRandom;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import javax.sql.XAConnection;
import javax.sql.XADataSource;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.springframework.beans.BeanUtils;
import org.springframework.beans.BeanWrapper;
import org.springframework.beans.BeanWrapperImpl;
import org.springframework.beans.BeansException;
import org.springframework.util.ClassUtils;

/**
 * Any XADataSource, through standard JDBC and XA alone. It assumes the worst where products differ: every branch
 * wrote, any error undid the work, and a read waits for a writer's lock.
 */
final class GenericDialect implements Dialect {

    private final DatabaseSettings settings;
    private final XADataSource source;

    GenericDialect(DatabaseSettings settings, String className) {
        this.settings = settings;
        String prefix = settings.prefix();
        Class<?> type;
        try {
            type = ClassUtils.forName(className, null);
        } catch (ClassNotFoundException | LinkageError missing) {
            throw new SetupException(
                    "%s.xa-data-source-class is %s, which is not on the class path.".formatted(prefix, className),
                    "Add the driver as a dependency, or correct the name.");
        }
        if (!XADataSource.class.isAssignableFrom(type)) {
            throw new SetupException(
                    "%s.xa-data-source-class is %s, which does not implement XADataSource."
                            .formatted(prefix, className),
                    "Name the driver's XADataSource class. A driver with no XA cannot take part.");
        }
        source = (XADataSource) BeanUtils.instantiateClass(type);
        BeanWrapper bean = new BeanWrapperImpl(source);
        Map<String, String> properties = new LinkedHashMap<>();
        if (!settings.url().isEmpty()) {
            properties.put(bean.isWritableProperty("url") ? "url" : "URL", settings.url());
        }
        properties.putAll(settings.properties());
        properties.forEach((name, value) -> {
            try {
                bean.setPropertyValue(name, value);
            } catch (BeansException refused) {
                throw new SetupException(
                        "%s does not take the property \"%s\", or not that value.".formatted(className, name),
                        "Correct %s.url or %s.properties by the driver's manual.".formatted(prefix, prefix));
            }
        });
    }

    @Override
    public String product() {
        return "generic";
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        XAConnection xa = settings.username() == null
                ? source.getXAConnection()
                : source.getXAConnection(settings.username(), settings.password());
        try {
            Connection connection = xa.getConnection();
            connection.setAutoCommit(true);
            Sql.setNetworkTimeout(connection, purpose.silenceMillis());
            if (purpose != SessionPurpose.WORK) {
                connection.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
            }
            return new Session(xa, xa.getXAResource(), connection, 0, start, () -> true);
        } catch (SQLException failure) {
            xa.close();
            throw failure;
        }
    }

    @Override
    public List<String> check(Connection connection) {
        return List.of("The generic dialect is untested with this product. See that it has lock timeouts, and that"
                + " a prepared branch outlives its connection.");
    }

    @Override
    public @Nullable String schema() {
        return null;
    }

    /** Standard SQL has no IF NOT EXISTS, and no random numbers. */
    @Override
    public void migrate(Connection connection) throws SQLException {
        try {
            Sql.longs(connection, "SELECT version FROM " + table("identity"));
        } catch (SQLException noTables) {
            try {
                Dialect.super.migrate(connection);
            } catch (SQLException failure) {
                throw new SetupException(
                        settings.explain(failure),
                        "Create the tables of sql/handfast/generic by hand, with this product's types.");
            }
        }
        Sql.update(
                connection,
                "INSERT INTO " + table("identity") + " VALUES (1, 1, ?)",
                new SecureRandom().nextLong() >>> 1);
    }

    @Override
    public String nowMillis() {
        return Long.toString(System.currentTimeMillis());
    }

    @Override
    public void insertReceipt(Connection connection, TxId tx, int isolation) throws SQLException {
        ReceiptInsert.afterReading(this, connection, tx, isolation <= Connection.TRANSACTION_READ_COMMITTED);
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
    public void interrupt(Session session, Statement running) throws SQLException {
        running.cancel();
    }

    @Override
    public String gid(Xid xid) {
        HexFormat hex = HexFormat.of();
        return xid.getFormatId() + ":" + hex.formatHex(xid.getGlobalTransactionId()) + ":"
                + hex.formatHex(xid.getBranchQualifier());
    }
}
