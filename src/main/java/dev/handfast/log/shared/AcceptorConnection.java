package dev.handfast.log.shared;

import java.io.IOException;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.SQLException;
import java.util.concurrent.TimeUnit;
import javax.sql.DataSource;
import org.jspecify.annotations.Nullable;

/** One connection to a log database, for one caller at a time, which is opened again after it breaks. */
final class AcceptorConnection implements AutoCloseable {

    /** Reads the results of a statement that has been executed. */
    @FunctionalInterface
    interface Reader<T> {
        T read(PreparedStatement statement) throws SQLException, IOException;
    }

    private static final long STALE_NANOS = TimeUnit.MILLISECONDS.toNanos(500);

    private final DataSource source;
    private volatile @Nullable Connection connection;
    private volatile boolean closed;

    AcceptorConnection(DataSource source) {
        this.source = source;
    }

    /** Several statements in one string are one transaction and one round trip. They must be safe to run twice. */
    synchronized <T> T run(String sql, Reader<T> reader, @Nullable Object... parameters) throws SQLException {
        boolean reused = connection != null;
        long began = System.nanoTime();
        try {
            return attempt(sql, reader, parameters);
        } catch (SQLException failure) {
            // An old connection that breaks at once says nothing about the database as it is now.
            if (reused && connection == null && System.nanoTime() - began < STALE_NANOS) {
                return attempt(sql, reader, parameters);
            }
            throw failure;
        }
    }

    private <T> T attempt(String sql, Reader<T> reader, @Nullable Object[] parameters) throws SQLException {
        if (closed) {
            throw new SQLException("the shared log is closed", "08003");
        }
        Connection open = connection;
        if (open == null) {
            open = source.getConnection();
            connection = open;
        }
        try (PreparedStatement statement = open.prepareStatement(sql)) {
            for (int i = 0; i < parameters.length; i++) {
                statement.setObject(i + 1, parameters[i]);
            }
            statement.execute();
            return reader.read(statement);
        } catch (IOException unknownForm) {
            throw new SQLException(unknownForm.getMessage(), "XX001", unknownForm);
        } finally {
            if (closed || open.isClosed()) {
                connection = null;
                open.close();
            }
        }
    }

    @Override
    public void close() throws SQLException {
        closed = true;
        Connection open = connection;
        if (open != null) {
            open.close();
        }
    }
}
