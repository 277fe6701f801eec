package dev.handfast.jdbc;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.session.AdminConnection;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.log.RecordCodec;
import dev.handfast.recovery.Participant.Stored;
import dev.handfast.recovery.ParticipantStore;
import java.io.IOException;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The tables {@code participant} and {@code ruling}, which are made at first need. */
final class ParticipantTables implements ParticipantStore {

    private static final int VERSION = 1;
    private static final long LOOK_AGAIN_NANOS = TimeUnit.MILLISECONDS.toNanos(500);
    private static final String NO_RIGHT =
            "It cannot store brokers' nodes, so after a crash recovery finds only those that the connection factory leads to. Have V1__stored_participants.sql of sql/handfast applied, and its tables granted to this user.";
    private static final Logger LOG = LoggerFactory.getLogger(ParticipantTables.class);

    private final Connector connector;
    private final Dialect dialect;
    private final AdminConnection recovery;
    private final String participant;
    private final String ruling;
    private volatile boolean exist;
    private volatile boolean refused;
    private volatile long lookDueNanos = System.nanoTime();

    ParticipantTables(Connector connector, AdminConnection recovery) {
        this.connector = connector;
        this.recovery = recovery;
        dialect = connector.dialect;
        participant = dialect.table("participant");
        ruling = dialect.table("ruling");
    }

    void make() throws ParticipantException {
        if (!exist) {
            recovery.run(connection -> {
                HandfastSchema.ensureParticipants(connector, connection);
                list(connection);
            });
            exist = true;
        }
    }

    Optional<String> warning() {
        return refused ? Optional.of(NO_RIGHT) : Optional.empty();
    }

    @Override
    public boolean exists() throws ParticipantException {
        if (!exist && !connector.settings.witness() && System.nanoTime() - lookDueNanos >= 0) {
            if (recovery.call(connection -> dialect.hasTable(connection, "participant"))) {
                exist = true;
            }
            lookDueNanos = System.nanoTime() + LOOK_AGAIN_NANOS;
        }
        return exist;
    }

    @Override
    public List<Stored> list() throws ParticipantException {
        return recovery.call(this::list);
    }

    /** A row of a later version is waited for like any other, and leads nowhere. */
    private List<Stored> list(Connection connection) throws SQLException {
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

    @Override
    public void add(Stored one) throws ParticipantException {
        try {
            make();
            String sql = "INSERT INTO " + participant + " VALUES (?, ?, ?, ?, ?, ?)";
            insertOnce(sql, one.start().id(), one.id(), VERSION, one.name(), one.origin(), one.address());
        } catch (ParticipantException failure) {
            // A log keeps each decision until the broker has ended its branch, so an application that has no right to
            // the new table keeps working.
            if (connector.settings.decides() || !Sql.state(failure).startsWith("42")) {
                throw failure;
            }
            if (!refused) {
                refused = true;
                LOG.warn("{} {}", failure.reason(), NO_RIGHT);
            }
        }
    }

    @Override
    public void delete(CoordinatorStart start) throws ParticipantException {
        String sql = "DELETE FROM " + participant + " WHERE start_id = ?";
        recovery.run(connection -> Sql.update(connection, sql, start.id()));
    }

    @Override
    public void addRuling(String key, LogRecord.Ruling made) throws ParticipantException {
        String encoded = Base64.getEncoder().encodeToString(RecordCodec.encodeAll(List.of(made)));
        insertOnce("INSERT INTO " + ruling + " VALUES (?, ?)", key, encoded);
    }

    @Override
    public Map<String, LogRecord.Ruling> rulingsOtherThan(Set<String> known) throws ParticipantException {
        return recovery.call(connection -> {
            Map<String, LogRecord.Ruling> others = new HashMap<>();
            for (String key : Sql.query(connection, "SELECT name FROM " + ruling, row -> row.getString(1))) {
                if (!known.contains(key)) {
                    String sql = "SELECT record FROM " + ruling + " WHERE name = ?";
                    Sql.query(connection, sql, row -> decode(row.getString(1)), key)
                            .forEach(made -> others.put(key, made));
                }
            }
            return others;
        });
    }

    private static LogRecord.Ruling decode(String text) throws SQLException {
        try {
            return (LogRecord.Ruling)
                    RecordCodec.decodeAll(Base64.getDecoder().decode(text)).get(0);
        } catch (IOException unknown) {
            throw new SQLException(unknown.getMessage(), "22000", unknown);
        }
    }

    /** A broken foreign key is no duplicate, and stays an error. */
    private void insertOnce(String sql, Object... values) throws ParticipantException {
        recovery.run(connection -> {
            try {
                Sql.update(connection, sql, values);
            } catch (SQLException failure) {
                if (!Sql.state(failure).matches("23(000|505)")) {
                    throw failure;
                }
            }
            dialect.makeDurable(connection);
        });
    }
}
