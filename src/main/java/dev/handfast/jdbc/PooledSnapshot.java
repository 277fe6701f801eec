package dev.handfast.jdbc;

import dev.handfast.commit.FanOut;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.branch.BranchOwner;
import dev.handfast.jdbc.branch.JdbcBranch;
import dev.handfast.jdbc.branch.PoolAdmission;
import dev.handfast.jdbc.cut.SnapshotRequest;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.runtime.SystemClock;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * Several databases at one cut, through read-only branches that never vote. They are pooled, so they have the
 * application's own settings, such as its schema. The coordinator does not know them, so they keep no receipt waiting.
 */
public final class PooledSnapshot implements BranchOwner, AutoCloseable {

    /** Below zero, where no transaction's are. */
    private static final AtomicLong NUMBERS = new AtomicLong();

    private final Thread thread = PoolAdmission.currentOwner();
    private final long beganMillis = SystemClock.INSTANCE.wallMillis();
    private final Map<String, JdbcBranch> branches = new HashMap<>();
    private final FanOut fanOut;

    public PooledSnapshot(Databases databases, Set<String> names) throws SQLException {
        fanOut = databases.fanOut();
        databases.beforeTransaction();
        TxId id = new TxId(databases.engine().start(), NUMBERS.decrementAndGet());
        TransactionLimits limits =
                TransactionLimits.within(TransactionLimits.LONGEST, TransactionLimits.SNAPSHOT, true);
        try {
            Map<String, SnapshotRequest.Reader> readers = new HashMap<>();
            for (Database database :
                    new TreeSet<>(names).stream().map(databases::get).toList()) {
                database.cutDialect();
                JdbcBranch branch = database.branch(id, NamedParticipants.UNNAMED, limits, this);
                branches.put(database.name(), branch);
                branch.connection().close();
                readers.put(database.name(), branch::openSnapshot);
            }
            databases.cuts().openSnapshots(readers);
        } catch (SQLException | RuntimeException failure) {
            close();
            throw failure;
        }
    }

    public Set<String> databases() {
        return branches.keySet();
    }

    /** A new handle, or null for a database that is no part of it. */
    public @Nullable Connection connection(String database) throws SQLException {
        JdbcBranch branch = branches.get(database);
        return branch == null ? null : branch.connection();
    }

    @Override
    public Thread thread() {
        return thread;
    }

    @Override
    public long beganMillis() {
        return beganMillis;
    }

    @Override
    public int enter(JdbcBranch branch) {
        return 0;
    }

    @Override
    public void close() {
        boolean interrupted = Thread.interrupted();
        fanOut.toAll(List.copyOf(branches.values()), JdbcBranch::rollback);
        if (interrupted) {
            Thread.currentThread().interrupt();
        }
    }
}
