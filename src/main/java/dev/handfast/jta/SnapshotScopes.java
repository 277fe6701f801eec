package dev.handfast.jta;

import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.PooledSnapshot;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTransientException;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.springframework.dao.InvalidDataAccessApiUsageException;
import org.springframework.dao.TransientDataAccessResourceException;

/** Which snapshot each thread's data sources show. See {@link dev.handfast.Handfast#inSnapshot}. */
public final class SnapshotScopes {

    @SuppressWarnings("ThreadLocalUsage") // A thread may use several applications, and each has its own.
    private final ThreadLocal<PooledSnapshot> current = new ThreadLocal<>();

    private final Databases databases;

    SnapshotScopes(Databases databases) {
        this.databases = databases;
    }

    boolean isOpen() {
        return current.get() != null;
    }

    /** Null unless this thread has a snapshot of that database. */
    @Nullable
    Connection connection(Database database) throws SQLException {
        PooledSnapshot snapshot = current.get();
        return snapshot == null ? null : snapshot.connection(database.name());
    }

    /** The manager sets aside whatever the thread has open, which would show another moment. */
    public <T extends @Nullable Object> T run(Set<String> names, HandfastTransactionManager manager, Supplier<T> work) {
        names.forEach(databases::get);
        if (names.isEmpty()) {
            throw new IllegalArgumentException("A snapshot needs at least one database.");
        }
        PooledSnapshot outer = current.get();
        if (outer != null) {
            if (!outer.databases().containsAll(names)) {
                throw new IllegalStateException(
                        "This thread is in a snapshot of %s, which cannot take in %s. Name them all in the outer call."
                                .formatted(new TreeSet<>(outer.databases()), new TreeSet<>(names)));
            }
            return work.get();
        }
        try (PooledSnapshot snapshot = open(names)) {
            current.set(snapshot);
            return manager.apart(work);
        } finally {
            current.remove();
        }
    }

    private PooledSnapshot open(Set<String> names) {
        try {
            return new PooledSnapshot(databases, names);
        } catch (SQLTransientException failure) {
            throw new TransientDataAccessResourceException("No snapshot was taken. " + failure.getMessage(), failure);
        } catch (SQLException failure) {
            throw new InvalidDataAccessApiUsageException("No snapshot can be taken. " + failure.getMessage(), failure);
        }
    }

    /** For a task that gets a thread of its own, which ends with it. */
    <T> Callable<T> inCurrent(Callable<T> task) {
        PooledSnapshot snapshot = current.get();
        return () -> {
            current.set(snapshot);
            return task.call();
        };
    }
}
