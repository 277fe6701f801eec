package dev.handfast.jdbc;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.Protocol;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.recovery.Participant.Registration;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Stream;

/** The tables in which one database remembers the coordinators' starts and their heartbeats. */
final class StartTable {

    private final Dialect dialect;
    private final String start;
    private final String heartbeat;

    StartTable(Dialect dialect) {
        this.dialect = dialect;
        start = dialect.table("start");
        heartbeat = dialect.table("heartbeat");
    }

    List<Registration> list(Connection connection) throws SQLException {
        String sql = "SELECT s.log_id, s.epoch, s.start_id, s.protocol, s.fenced, h.beats, h.log_position,"
                + " h.beat_millis, " + Objects.requireNonNullElse(dialect.nowMillis(), "0") + " FROM " + start
                + " s JOIN " + heartbeat
                + " h ON h.start_id = s.start_id WHERE s.fenced = ? OR s.collected_below < ?";
        return Sql.query(connection, sql, this::read, false, Long.MAX_VALUE);
    }

    /** From the first four columns: log id, epoch, start id and protocol. */
    static CoordinatorStart readStart(ResultSet row) throws SQLException {
        return new CoordinatorStart(row.getLong(1), row.getInt(2), row.getLong(3), Protocol.valueOf(row.getString(4)));
    }

    private Registration read(ResultSet row) throws SQLException {
        long now = dialect.nowMillis() == null ? System.currentTimeMillis() : row.getLong(9);
        long silentMillis = row.getLong(8) == 0 ? Long.MAX_VALUE : now - row.getLong(8);
        return new Registration(readStart(row), row.getBoolean(5), row.getLong(6), row.getLong(7), silentMillis);
    }

    /** The new start goes in first, so that a crash never leaves a log with no unfenced start to be measured by. */
    void register(Connection connection, CoordinatorStart own, List<CoordinatorStart> toFence) throws SQLException {
        if (isMissing(connection, heartbeat, own)) {
            String sql = "INSERT INTO " + heartbeat + " (beat_millis, start_id, beats, log_position) VALUES (" + now()
                    + ", ?, 0, 0)";
            Sql.update(connection, sql, afterNow(own.id()));
        }
        insertIfMissing(connection, own, false);
        Set<Long> fenced = toFence.isEmpty() ? Set.of() : fencedIds(connection);
        for (CoordinatorStart earlier : toFence) {
            if (!fenced.contains(earlier.id())) {
                insertIfMissing(connection, earlier, true);
                Sql.update(connection, "UPDATE " + start + " SET fenced = ? WHERE start_id = ?", true, earlier.id());
            }
        }
        dialect.makeDurable(connection);
    }

    /** Also of those that have been collected, which {@link #list} leaves out. */
    Set<Long> fencedIds(Connection connection) throws SQLException {
        return Set.copyOf(Sql.longs(connection, "SELECT start_id FROM " + start + " WHERE fenced = ?", true));
    }

    private void insertIfMissing(Connection connection, CoordinatorStart one, boolean fenced) throws SQLException {
        if (isMissing(connection, start, one)) {
            String sql = "INSERT INTO " + start + " VALUES (?, ?, ?, ?, ?, 0)";
            String protocol = one.protocol().name();
            Sql.update(connection, sql, one.id(), one.logId(), one.epoch(), protocol, fenced);
        }
    }

    boolean beat(Connection connection, CoordinatorStart own, long position) throws SQLException {
        String sql = "UPDATE " + heartbeat + " SET beat_millis = " + now()
                + ", beats = beats + 1, log_position = ? WHERE log_position <= ? AND start_id = (SELECT start_id FROM "
                + start + " WHERE start_id = ? AND fenced = ?)";
        return Sql.update(connection, sql, afterNow(position, position, own.id(), false)) == 1;
    }

    /** This process's time is a parameter, or the server would compile a new statement for each heartbeat. */
    private String now() {
        return Objects.requireNonNullElse(dialect.nowMillis(), "?");
    }

    private Object[] afterNow(Object... parameters) {
        Stream<Object> now = dialect.nowMillis() == null ? Stream.of(System.currentTimeMillis()) : Stream.empty();
        return Stream.concat(now, Stream.of(parameters)).toArray();
    }

    /** Makes a commit of its own, which forces every earlier one. */
    void flush(Connection connection, CoordinatorStart own) throws SQLException {
        String sql = "UPDATE " + heartbeat + " SET beats = beats + 1 WHERE start_id = ?";
        if (Sql.update(connection, sql, own.id()) != 1) {
            throw new SQLException("it no longer knows this coordinator", "55000");
        }
        dialect.makeDurable(connection);
    }

    /** Spares the next start the wait that tells a dead process from a living one. */
    void signOff(Connection connection, CoordinatorStart own) throws SQLException {
        Sql.update(connection, "UPDATE " + heartbeat + " SET beat_millis = 0 WHERE start_id = ?", own.id());
    }

    private static boolean isMissing(Connection connection, String table, CoordinatorStart own) throws SQLException {
        return Sql.longs(connection, "SELECT 1 FROM " + table + " WHERE start_id = ?", own.id())
                .isEmpty();
    }
}
