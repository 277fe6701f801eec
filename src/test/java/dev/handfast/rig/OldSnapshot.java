package dev.handfast.rig;

import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import org.junit.jupiter.api.function.Executable;

/** A snapshot that keeps deleted rows in place, as pg_dump's does, and a count of the blocks that work then reads. */
public final class OldSnapshot implements AutoCloseable {

    private final Connection dump;

    public OldSnapshot(Shard shard) throws SQLException {
        dump = shard.server().connect(shard.database());
        try (Statement statement = dump.createStatement()) {
            statement.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
        }
    }

    /** Runs work in one transaction of the connection, and counts its reads of a table and its primary key. */
    public static long blocks(Connection connection, String table, Executable work) throws Throwable {
        connection.setAutoCommit(false);
        long before = blocksSoFar(connection, table);
        work.execute();
        long blocks = blocksSoFar(connection, table) - before;
        connection.setAutoCommit(true);
        return blocks;
    }

    private static long blocksSoFar(Connection connection, String table) throws SQLException {
        String sql =
                "SELECT pg_stat_get_xact_blocks_fetched('%1$s'::regclass) + pg_stat_get_xact_blocks_fetched('%1$s_pkey'::regclass)";
        try (Statement statement = connection.createStatement();
                ResultSet row = statement.executeQuery(sql.formatted(table))) {
            row.next();
            return row.getLong(1);
        }
    }

    @Override
    public void close() throws SQLException {
        dump.close();
    }
}
