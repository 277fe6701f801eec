package dev.handfast.jta;

import com.zaxxer.hikari.HikariConfigMXBean;
import dev.handfast.jdbc.Database;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import javax.sql.DataSource;
import org.jspecify.annotations.Nullable;
import org.springframework.jdbc.datasource.AbstractDataSource;
import org.springframework.jdbc.datasource.DelegatingDataSource;
import org.springframework.jdbc.datasource.lookup.AbstractRoutingDataSource;

/**
 * Connections that are part of the current transaction if there is one, and ordinary ones if not. It is public, and has
 * the getters, so that Spring Boot can derive a data source for another user from it, as for {@code spring.flyway.user}.
 */
public final class EnlistingDataSource extends AbstractDataSource {

    private final TransactionEnlister enlister;
    private final Database database;

    EnlistingDataSource(TransactionEnlister enlister, Database database) {
        this.enlister = enlister;
        this.database = database;
    }

    @Override
    public Connection getConnection() throws SQLException {
        Connection inSnapshot = enlister.snapshotOf(database);
        if (inSnapshot != null) {
            return inSnapshot;
        }
        return enlister.isInTransaction() ? enlister.join().connection(database) : database.connection();
    }

    @Override
    public Connection getConnection(String username, String password) throws SQLException {
        throw new SQLFeatureNotSupportedException(
                "The user is set by " + database.settings().prefix() + ".username.");
    }

    /** Whether this is one of Handfast's data sources, or can lead to one. */
    public static boolean isBehind(@Nullable DataSource source) {
        if (source instanceof AbstractRoutingDataSource routing) {
            return routing.getResolvedDataSources().values().stream().anyMatch(EnlistingDataSource::isBehind);
        }
        if (source instanceof DelegatingDataSource wrapper) {
            return isBehind(wrapper.getTargetDataSource());
        }
        try {
            return source != null && source.isWrapperFor(EnlistingDataSource.class);
        } catch (SQLException | RuntimeException cannotTell) {
            return false;
        }
    }

    public String getUrl() {
        return database.settings().url();
    }

    public @Nullable String getUsername() {
        return database.settings().username();
    }

    public @Nullable String getPassword() {
        return database.settings().password();
    }

    /** Spring Boot finds a pool's metrics this way. */
    @Override
    public boolean isWrapperFor(Class<?> type) throws SQLException {
        return type == HikariConfigMXBean.class || super.isWrapperFor(type);
    }

    @Override
    public <T> T unwrap(Class<T> type) throws SQLException {
        return type == HikariConfigMXBean.class ? type.cast(database.hikari()) : super.unwrap(type);
    }

    @Override
    public String toString() {
        return "Handfast database " + database.name();
    }
}
