package dev.handfast.jdbc.branch;

import dev.handfast.commit.ParticipantException;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.Savepoint;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The savepoints of one branch: one for each nested transaction in which the branch has been used. */
public final class Savepoints {

    /** @param error what had already gone wrong when the savepoint was set */
    private record Level(Savepoint savepoint, @Nullable SQLException error) {}

    private final BranchLeaseHolder connection;
    private final BranchActivity activity;
    private final List<Level> levels = new ArrayList<>();

    Savepoints(BranchLeaseHolder connection, BranchActivity activity) {
        this.connection = connection;
        this.activity = activity;
    }

    /** Savepoints are set at first use, so a database that a nested transaction leaves alone costs it nothing. */
    void catchUp(int depth) throws SQLException {
        while (levels.size() < depth) {
            levels.add(new Level(connection.started().session.connection().setSavepoint(), activity.firstError()));
        }
    }

    /** Undoes what was done since the nested transaction of this level began, SQL errors included. */
    public void rollBackTo(int level) throws SQLException {
        ifUsed(level, held -> {
            Level undone = levels.get(level - 1);
            held.session.connection().rollback(undone.savepoint());
            levels.subList(level, levels.size()).clear();
            if (connection.pool.database.connector().dialect.spendsSavepoints()) {
                levels.set(level - 1, new Level(held.session.connection().setSavepoint(), undone.error()));
            }
            activity.resetError(undone.error());
        });
    }

    /** Ends the nested transaction of this level, and leaves its work to its parent. */
    public void release(int level) throws SQLException {

        ifUsed(level, held -> {
            Savepoint savepoint = levels.get(level - 1).savepoint();
            levels.subList(level - 1, levels.size()).clear();
            try {
                held.session.connection().releaseSavepoint(savepoint);
            } catch (SQLFeatureNotSupportedException keptUntilTheEnd) {
                // It costs the server a little memory, and nothing else.
            }
        });
    }

    /** The SQL error that makes this branch unfit to commit, if the nested transaction of this level has used it. */
    public @Nullable SQLException swallowedError(int level) throws SQLException {
        connection.lock.lock();
        try {
            ConnectionLease held = connection.lease;
            return held == null || levels.size() < level || activity.isSound(held.session.connection())
                    ? null
                    : activity.firstError();
        } finally {
            connection.lock.unlock();
        }
    }

    private void ifUsed(int level, BranchLeaseHolder.Step step) throws SQLException {
        connection.lock.lock();
        try {
            if (levels.size() >= level && !activity.sealed && !activity.deadlockVictim) {
                connection.attempt(connection.limits.remainingMillis(), step);
            }
        } catch (ParticipantException failure) {
            throw new SQLException(failure.reason(), "25000", failure);
        } finally {
            connection.lock.unlock();
        }
    }
}
