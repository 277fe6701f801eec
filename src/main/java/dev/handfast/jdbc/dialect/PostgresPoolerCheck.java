package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import org.postgresql.core.BaseConnection;

/** Tells a pooler that gives each connection a server session of its own from one that shares them. */
final class PostgresPoolerCheck {

    /** Opens one more connection. */
    @FunctionalInterface
    interface Opener {
        Connection open() throws SQLException;
    }

    /** Under load, a shared session may come back to the same connection by chance. */
    private static final int ROUNDS = 5;

    private final DatabaseSettings settings;
    private volatile boolean passed;

    PostgresPoolerCheck(DatabaseSettings settings) {
        this.settings = settings;
    }

    /**
     * Returns the server's process id for a new connection. Nothing may have been set in its session yet, since that
     * may be shared.
     *
     * @throws SetupException if it is
     */
    int serverId(BaseConnection connection, Opener opener) throws SQLException {
        int id = ask(connection);
        // A pooler greets with an id of its own making.
        if (id != connection.getBackendPID() && !passed) {
            try (Connection other = opener.open()) {
                requireOwnSession(connection, id, other);
            }
            passed = true;
        }
        return id;
    }

    private void requireOwnSession(Connection connection, int id, Connection other) throws SQLException {
        int othersId = ask(other);
        for (int round = 0; round < ROUNDS; round++) {
            if (othersId == id || ask(connection) != id || ask(other) != othersId) {
                throw new SetupException(
                        "Database \"%s\" is behind a pooler that shares its sessions, as PgBouncer does in transaction mode."
                                .formatted(settings.name()),
                        "Recovery must be able to end a session. Set pool_mode = session for this database or user, or point %s.url at the server itself."
                                .formatted(settings.prefix()));
            }
        }
    }

    private static int ask(Connection connection) throws SQLException {
        try (Statement statement = connection.createStatement();
                ResultSet row = statement.executeQuery("SELECT pg_backend_pid()")) {
            row.next();
            return row.getInt(1);
        }
    }
}
