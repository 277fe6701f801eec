package dev.handfast.jdbc.dialect;

import java.sql.Connection;
import java.sql.SQLException;

/** One product's statements for {@link dev.handfast.commit.Ordering#GUARD}. A guard has a connection to itself. */
public interface GuardDialect {

    /** The server ends a guard that has sent nothing for this long, as that of a frozen process. */
    int FROZEN_MILLIS = 5_000;

    /** Begins a guard that is known by this key. */
    void open(Connection connection, long key) throws SQLException;

    /** Asks the server. */
    boolean isOpen(Connection connection) throws SQLException;

    void end(Connection connection) throws SQLException;

    /** Puts a branch under the guard as a part of its next prepare or commit, which fails if the guard has gone. */
    void mark(Session branch, long key, boolean readOnly);

    /** Whether the server keeps track of what a guard has read. Fails if this user could not mark a branch. */
    boolean tryOut(Connection connection) throws SQLException;
}
