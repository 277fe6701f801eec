package dev.handfast.jdbc.dialect;

import dev.handfast.commit.CoordinatorStart;
import java.sql.Connection;
import javax.sql.XAConnection;
import javax.transaction.xa.XAResource;

/**
 * One physical connection.
 *
 * @param connection the same one for the session's whole life, since asking a driver for another ends a branch
 * @param serverId what the server calls this session, or zero
 * @param start the one in whose name it was opened
 * @param isolation the level that its transactions have by default
 */
public record Session(
        XAConnection xa,
        XAResource resource,
        Connection connection,
        long serverId,
        CoordinatorStart start,
        int isolation) {}
