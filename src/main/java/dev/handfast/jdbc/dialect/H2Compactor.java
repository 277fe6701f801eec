package dev.handfast.jdbc.dialect;

import java.sql.Connection;
import java.sql.SQLException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Shrinks the file of an embedded H2 database before it is used. H2 copies the live data to a new file and renames
 * that over the old one, so a kill at any moment leaves one whole file or the other.
 */
final class H2Compactor {

    private static final long MIN_BYTES = 4L << 20;
    private static final int MAX_LIVE_PERCENT = 50;
    private static final Logger LOG = LoggerFactory.getLogger(H2Compactor.class);

    /** The copy gives the tables new numbers, which would destroy a prepared branch. It also ends every other session. */
    private static final String OBSTACLES =
            "SELECT (SELECT COUNT(*) FROM INFORMATION_SCHEMA.IN_DOUBT) + (SELECT COUNT(*) FROM INFORMATION_SCHEMA.SESSIONS) - 1";

    private H2Compactor() {}

    /** Closes the database if it shrinks it. A file that is small or mostly live is left alone. */
    static void shrink(Connection connection, DatabaseSettings settings) {
        try {
            long bytes = figure(connection, "FILE_SIZE");
            long livePercent = figure(connection, "FILL_RATE") * figure(connection, "CHUNKS_FILL_RATE") / 100;
            if (bytes >= MIN_BYTES && livePercent <= MAX_LIVE_PERCENT && Sql.number(connection, OBSTACLES) == 0) {
                LOG.info("Shrinking the file of database \"{}\", which has {} MB", settings.name(), bytes >> 20);
                Sql.execute(connection, "SHUTDOWN COMPACT");
            }
        } catch (SQLException failure) {
            LOG.warn("A file was not shrunk. {}", settings.explain(failure));
        }
    }

    private static long figure(Connection connection, String name) throws SQLException {
        String sql = "SELECT CAST(SETTING_VALUE AS BIGINT) FROM INFORMATION_SCHEMA.SETTINGS WHERE SETTING_NAME = ?";
        return Sql.longs(connection, sql, "info." + name).stream().findAny().orElse(0L);
    }
}
