package dev.handfast.jdbc;

import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.Savepoint;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The savepoints of one branch: one for each nested transaction in which the branch has been used. */
final class Marks {

    /** @param error what had already gone wrong when the savepoint was set */
    private record Mark(Savepoint savepoint, @Nullable SQLException error) {}

    private final List<Mark> marks = new ArrayList<>();

    /** Savepoints are set at first use, so a database that a nested transaction leaves alone costs it nothing. */
    void catchUp(Connection connection, int depth, @Nullable SQLException error) throws SQLException {
        while (marks.size() < depth) {
            marks.add(new Mark(connection.setSavepoint(), error));
        }
    }

    boolean has(int level) {
        return marks.size() >= level;
    }

    /** Undoes the work of this level and those within it, and returns the error that stood before them. */
    @Nullable
    SQLException rollBack(Connection connection, int level) throws SQLException {
        Mark mark = marks.get(level - 1);
        connection.rollback(mark.savepoint());
        marks.subList(level, marks.size()).clear();
        return mark.error();
    }

    /** The work of this level now stands or falls with the level above. */
    void release(Connection connection, int level) throws SQLException {
        Savepoint savepoint = marks.get(level - 1).savepoint();
        marks.subList(level - 1, marks.size()).clear();
        try {
            connection.releaseSavepoint(savepoint);
        } catch (SQLFeatureNotSupportedException keptUntilTheEnd) {
            // It costs the server a little memory, and nothing else.
        }
    }
}
