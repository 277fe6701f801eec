package dev.handfast.jdbc.cut;

import dev.handfast.InDoubt;
import dev.handfast.Snapshot;
import dev.handfast.commit.FanOut;
import dev.handfast.jdbc.session.DatabaseHandle;
import java.sql.SQLException;
import java.sql.SQLTransientException;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.regex.Pattern;

/** Takes this process's cuts, one at a time. */
public final class ConsistentCuts {

    private static final long LOCK_WAIT_SECONDS = 3;

    /** PostgreSQL's limit, and nothing that a configuration file would need to escape. */
    private static final Pattern RESTORE_POINT = Pattern.compile("[A-Za-z0-9][A-Za-z0-9_.:-]{0,62}");

    private final Function<String, DatabaseHandle> databases;
    private final Supplier<InDoubt> inDoubt;
    private final FanOut fanOut;
    private final ReentrantLock lock = new ReentrantLock(true);

    public ConsistentCuts(Function<String, DatabaseHandle> databases, Supplier<InDoubt> inDoubt, FanOut fanOut) {
        this.inDoubt = inDoubt;
        this.databases = databases;
        this.fanOut = fanOut;
    }

    /** See {@link dev.handfast.Handfast#snapshot}. */
    public Snapshot snapshot(Set<String> names) throws SQLException {
        ConsistentCut cut = new ConsistentCut(names.stream().map(databases).toList(), fanOut);
        try {
            take(cut, part -> part.dialect().openSnapshot(part.connection()));
            return cut;
        } catch (SQLException | RuntimeException failure) {
            cut.close();
            throw failure;
        }
    }

    /** See {@link dev.handfast.Handfast#markRestorePoint}. */
    public Map<String, String> markRestorePoint(Set<String> names, String name) throws SQLException {
        if (!RESTORE_POINT.matcher(name).matches()) {
            throw new IllegalArgumentException(
                    "The name of a restore point is 1 to 63 letters, digits and _ . : -, and begins with a letter or digit.");
        }
        try (ConsistentCut cut = new ConsistentCut(names.stream().map(databases).toList(), fanOut)) {
            cut.requireRestorePoints();
            Map<String, String> points = new ConcurrentHashMap<>();
            take(cut, part -> {
                String position = part.dialect().markRestorePoint(part.connection(), name);
                points.put(part.database().name(), position);
            });
            return new TreeMap<>(points);
        }
    }

    private void take(ConsistentCut cut, ConsistentCut.Action action) throws SQLException {
        try {
            if (!lock.tryLock(LOCK_WAIT_SECONDS, TimeUnit.SECONDS)) {
                throw new SQLTransientException("Other cuts are being taken.", "55P03");
            }
        } catch (InterruptedException interrupt) {
            Thread.currentThread().interrupt();
            throw new SQLTransientException("The thread was interrupted.", "57014", interrupt);
        }
        try {
            cut.take(action, this::inDoubtOn);
        } finally {
            lock.unlock();
        }
    }

    private Optional<String> inDoubtOn(Set<String> names) {
        return inDoubt.get().transactions().stream()
                .filter(tx -> tx.branches().stream()
                        .anyMatch(branch ->
                                names.contains(branch.database()) && branch.state() == InDoubt.BranchState.PREPARED))
                .findFirst()
                .map(tx -> "transaction %s is in doubt (%s)".formatted(tx.id(), tx.state()));
    }
}
