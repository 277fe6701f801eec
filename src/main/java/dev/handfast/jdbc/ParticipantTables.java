package dev.handfast.jdbc;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.log.RecordCodec;
import dev.handfast.recovery.Participant.Stored;
import java.io.IOException;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/** The tables that only brokers and a deciding database need: where each start may have prepared, and the rulings. */
final class ParticipantTables {

    private static final int VERSION = 1;

    private final Dialect dialect;
    private final String participant;
    private final String ruling;

    ParticipantTables(Dialect dialect) {
        this.dialect = dialect;
        participant = dialect.table("participant");
        ruling = dialect.table("ruling");
    }

    /** A row of a later version is waited for like any other, and leads nowhere. */
    List<Stored> list(Connection connection) throws SQLException {
        String sql =
                "SELECT s.log_id, s.epoch, s.start_id, s.protocol, p.participant_id, p.version, p.name, p.origin, p.address FROM "
                        + participant + " p JOIN " + dialect.table("start") + " s ON s.start_id = p.start_id";
        return Sql.query(
                connection,
                sql,
                row -> new Stored(
                        StartTable.readStart(row),
                        row.getLong(5),
                        row.getString(7),
                        row.getInt(6) == VERSION ? Objects.toString(row.getString(8), "") : "",
                        Objects.toString(row.getString(9), "")));
    }

    void add(Connection connection, Stored one) throws SQLException {
        insertOnce(
                connection,
                "INSERT INTO " + participant + " VALUES (?, ?, ?, ?, ?, ?)",
                one.start().id(),
                one.id(),
                VERSION,
                one.name(),
                one.origin(),
                one.address());
    }

    int delete(Connection connection, CoordinatorStart start) throws SQLException {
        return Sql.update(connection, "DELETE FROM " + participant + " WHERE start_id = ?", start.id());
    }

    void addRuling(Connection connection, String key, LogRecord.Ruling made) throws SQLException {
        insertOnce(
                connection,
                "INSERT INTO " + ruling + " VALUES (?, ?)",
                key,
                Base64.getEncoder().encodeToString(RecordCodec.encodeAll(List.of(made))));
    }

    Map<String, LogRecord.Ruling> rulings(Connection connection) throws SQLException {
        Map<String, LogRecord.Ruling> all = new HashMap<>();
        Sql.query(
                        connection,
                        "SELECT name, record FROM " + ruling,
                        row -> Map.entry(row.getString(1), decode(row.getString(2))))
                .forEach(one -> all.put(one.getKey(), one.getValue()));
        return all;
    }

    private static LogRecord.Ruling decode(String text) throws SQLException {
        try {
            return (LogRecord.Ruling)
                    RecordCodec.decodeAll(Base64.getDecoder().decode(text)).get(0);
        } catch (IOException unknown) {
            throw new SQLException(unknown.getMessage(), "22000", unknown);
        }
    }

    private void insertOnce(Connection connection, String sql, Object... values) throws SQLException {
        try {
            Sql.update(connection, sql, values);
        } catch (SQLException failure) {
            if (!Sql.state(failure).matches("23(000|505)")) {
                throw failure;
            }
        }
        dialect.makeDurable(connection);
    }
}
