package dev.handfast.jta;

import dev.handfast.jdbc.Database;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import org.springframework.jdbc.datasource.AbstractDataSource;

/** Connections that are part of the current transaction if there is one, and ordinary ones if not. */
final class EnlistingDataSource extends AbstractDataSource {

    private final TransactionEnlister enlister;
    private final Database database;

    EnlistingDataSource(TransactionEnlister enlister, Database database) {
        this.enlister = enlister;
        this.database = database;
    }

    @Override
    public Connection getConnection() throws SQLException {
        return enlister.isInTransaction() ? enlister.join().connection(database) : database.connection();
    }

    @Override
    public Connection getConnection(String username, String password) throws SQLException {
        throw new SQLFeatureNotSupportedException(
                "The user is set by handfast.databases." + database.name() + ".username.");
    }

    @Override
    public String toString() {
        return "Handfast database " + database.name();
    }
}
