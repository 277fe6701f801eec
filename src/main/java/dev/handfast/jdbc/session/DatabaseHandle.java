package dev.handfast.jdbc.session;

import dev.handfast.jdbc.dialect.CutDialect;
import dev.handfast.jdbc.dialect.Session;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.SQLTransientConnectionException;
import java.util.Optional;

/** A configured database, as its pool and a cut see it. */
public interface DatabaseHandle {

    String name();

    Connector connector();

    /** Why no transaction can use it just now. */
    Optional<String> trouble();

    /** Has the server end a session that we gave up on, so that its locks go and no request of its lands late. */
    void abandon(Session session);

    default CutDialect cutDialect() throws SQLException {
        CutDialect dialect = connector().dialect.cut();
        if (dialect == null) {
            throw new SQLFeatureNotSupportedException(
                    "Database \"%s\" cannot take part in a cut, which needs PostgreSQL, MySQL, MariaDB without Galera, or embedded H2."
                            .formatted(name()),
                    "0A000");
        }
        return dialect;
    }

    default void requireAvailable() throws SQLException {
        Optional<String> reason = trouble();
        if (reason.isPresent()) {
            throw new SQLTransientConnectionException(
                    "Database \"%s\" is unavailable. %s".formatted(name(), reason.get()), "08001");
        }
    }
}
