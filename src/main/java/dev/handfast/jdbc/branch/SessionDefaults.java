package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.Sql;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.util.LinkedHashMap;
import java.util.Map;

/** What a pooled connection had before Handfast or a branch changed it behind the pool's back. */
final class SessionDefaults {

    @FunctionalInterface
    private interface Undo {
        void run() throws SQLException;
    }

    private final Connection connection;
    private final boolean autoCommit;
    private final int networkTimeout;
    private final Map<String, Undo> changed = new LinkedHashMap<>();

    /** Leaves the connection in auto-commit mode. */
    SessionDefaults(Connection connection) throws SQLException {
        this.connection = connection;
        autoCommit = connection.getAutoCommit();
        networkTimeout = networkTimeout(connection);
        setAutoCommit(true);
    }

    private static int networkTimeout(Connection connection) throws SQLException {
        try {
            return connection.getNetworkTimeout();
        } catch (SQLFeatureNotSupportedException none) {
            return 0;
        }
    }

    /** Call it before the setter of this name. */
    void remember(String setter) throws SQLException {
        if (setter.equals("setSchema") && !changed.containsKey(setter)) {
            String schema = connection.getSchema();
            changed.put(setter, () -> connection.setSchema(schema));
        } else if (setter.equals("setCatalog") && !changed.containsKey(setter)) {
            String catalog = connection.getCatalog();
            changed.put(setter, () -> connection.setCatalog(catalog));
        }
    }

    void setIsolation(int level, int usual) throws SQLException {
        if (level != usual) {
            changed.put("isolation", () -> connection.setTransactionIsolation(usual));
            connection.setTransactionIsolation(level);
        }
    }

    void restore() throws SQLException {
        setAutoCommit(true);
        for (Undo undo : changed.values()) {
            undo.run();
        }
        setAutoCommit(autoCommit);
        Sql.setNetworkTimeout(connection, networkTimeout);
    }

    /** Connector/J would ask the server even if nothing changes. */
    private void setAutoCommit(boolean wanted) throws SQLException {
        if (connection.getAutoCommit() != wanted) {
            connection.setAutoCommit(wanted);
        }
    }
}
