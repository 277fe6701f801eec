package dev.handfast.jdbc;

import dev.handfast.SetupException;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.GuardDialect;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.session.Connector;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Brings Handfast's own tables up to date. */
final class HandfastSchema {

    private static final int VERSION = 1;

    private record Identity(int version, long databaseId) {}

    private HandfastSchema() {}

    /** Returns the database's id. No script is run on current tables, so a restart is quick and needs no DDL rights. */
    static long ensure(Connector connector, Connection connection) throws SQLException {
        Identity identity = read(connector.dialect, connection);
        if (identity == null || identity.version() < VERSION) {
            try (Connection slow = connector.dataSource(SessionPurpose.SETUP).getConnection()) {
                connector.dialect.migrate(slow);
            }
            identity = Objects.requireNonNull(read(connector.dialect, connection), "the identity row is missing");
        }
        if (identity.version() > VERSION) {
            throw new SetupException(
                    "Database \"%s\" has Handfast's tables in version %s, and this release knows only version %s."
                            .formatted(connector.settings.name(), identity.version(), VERSION),
                    "Run the release of Handfast that last used it, or a later one.");
        }
        return identity.databaseId();
    }

    /** Adds the tables that only brokers and a deciding database need. */
    static void ensureParticipants(Connector connector, Connection connection) throws SQLException {
        connector.ensureTable(connection, "ruling", "V1__stored_participants.sql");
    }

    /** Adds what guards need, where the settings ask for them, and tries one. */
    static void ensureGuards(Connector connector, Connection connection) throws SQLException {
        GuardDialect guards = connector.dialect.guards();
        if (guards == null || !connector.settings.global()) {
            return;
        }
        try {
            connector.ensureTable(connection, "marker", "V1__serializable.sql");
            if (!guards.tryOut(connection)) {
                throw connector.settings.cannotOrder("its server does not take PostgreSQL's predicate locks");
            }
        } catch (SQLException failure) {
            if (!Sql.state(failure).equals("42501")) {
                throw failure;
            }
            throw new SetupException(
                    "handfast.serializable is global, which needs the table handfast.marker. "
                            + connector.settings.explain(failure),
                    "Have sql/handfast/postgresql/V1__serializable.sql applied there, and SELECT and INSERT on that table granted to this user.");
        }
    }

    private static @Nullable Identity read(Dialect dialect, Connection connection) throws SQLException {
        try {
            String sql = "SELECT version, database_id FROM " + dialect.table("identity");
            List<Identity> rows = Sql.query(connection, sql, row -> new Identity(row.getInt(1), row.getLong(2)));
            return rows.isEmpty() ? null : rows.get(0);
        } catch (SQLException failure) {
            if (dialect.lacksTable(connection, "identity", failure)) {
                return null;
            }
            throw failure;
        }
    }
}
