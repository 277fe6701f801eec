package dev.handfast.log.shared;

import dev.handfast.SetupException;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxRecord;
import dev.handfast.log.RecordCodec;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.jspecify.annotations.Nullable;
import org.springframework.core.io.ClassPathResource;
import org.springframework.core.io.Resource;

/** The shared log's tables in one PostgreSQL database. A slot's foreign key refuses any other member id. */
public final class PostgresAcceptor implements Acceptor, AutoCloseable {

    private static final int VERSION = 1;
    private static final int MAX_HISTORY = 10_000;

    private static final String MEMBER = """
            SELECT version, member_id, generation, log_set,
                   ARRAY(SELECT p.slot FROM handfast_log.pulse p JOIN handfast_log.slot s ON s.name = p.slot
                         WHERE s.promised = 0 AND p.beat_at > now() - interval '3 s')
            FROM handfast_log.member""";

    /** A plan that was made for an empty table would go on reading all of it, however many dead rows it has by now. */
    private static final String BY_INDEX =
            "SELECT set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true);";

    /** A row of pulse under a slot's name with this ending is its floor: positions up to beats have finished, but for stuck. */
    private static final String FLOOR = "/floor";

    private static final String BEAT = BY_INDEX + """
            INSERT INTO handfast_log.slot (name, member_id) VALUES (?, ?) ON CONFLICT DO NOTHING;
            DELETE FROM handfast_log.precommit WHERE slot = ? AND position > ? AND position <= ? AND position <> ALL (?::bigint[]);
            DELETE FROM handfast_log.precommit WHERE slot = ? AND position > ? AND position <= ? AND position <> ALL (?::bigint[]);
            DELETE FROM handfast_log.precommit WHERE slot = ? AND position = ANY (?::bigint[]);
            INSERT INTO handfast_log.pulse
            SELECT ?, ?, now(), ?::bigint[] FROM handfast_log.slot WHERE name = ? AND member_id = ? AND promised = 0 AND ? > 0
            ON CONFLICT (slot) DO UPDATE SET beats = excluded.beats, beat_at = now(), stuck = excluded.stuck;
            INSERT INTO handfast_log.pulse
            SELECT name, 1, now(), ?::bigint[] FROM handfast_log.slot WHERE name = ? AND member_id = ? AND promised = 0
            ON CONFLICT (slot) DO UPDATE SET beats = pulse.beats + 1, beat_at = now(), stuck = excluded.stuck;
            SELECT promised, generation FROM handfast_log.slot JOIN handfast_log.member USING (member_id)
            WHERE name = ? AND member_id = ?""";

    /** The share lock makes a promise wait for this insert, and this insert see a promise that came first. */
    private static final String PRECOMMIT = """
            WITH owned AS (SELECT name FROM handfast_log.slot WHERE name = ? AND member_id = ? AND promised = 0 FOR SHARE),
            inserted AS (INSERT INTO handfast_log.precommit
                         SELECT name, r.* FROM owned, unnest(?::bigint[], ?::bytea[]) r ON CONFLICT DO NOTHING)
            SELECT count(*) FROM owned""";

    private static final String PROMISE = """
            INSERT INTO handfast_log.slot AS s (name, member_id, promised) VALUES (?, ?, ?)
            ON CONFLICT (name) DO UPDATE SET promised = excluded.promised
            WHERE s.promised < excluded.promised AND s.member_id = excluded.member_id""";

    /** A process that froze in the middle of sending a statement would hold its row lock for ever. */
    private static final String END_FROZEN = """
            SELECT set_config('role', 'none', true);
            SELECT pg_terminate_backend(pid) FROM pg_stat_activity
            WHERE datname = current_database() AND usename = session_user AND application_name LIKE 'handfast-%'
              AND query LIKE '%handfast_log.%' AND wait_event = 'ClientRead' AND xact_start < now() - interval '1 s'""";

    /** Skips what lies below the floor, as if the heartbeat that stored it had deleted that. A settled slot holds none. */
    private static final String READ = BY_INDEX + """
            SELECT promised, accepted, value, coalesce(positions, '{}'), coalesce(records, '{}')
            FROM handfast_log.slot s LEFT JOIN handfast_log.pulse f ON f.slot = ?, LATERAL (
                SELECT array_agg(position ORDER BY position) AS positions, array_agg(record ORDER BY position) AS records
                FROM (SELECT * FROM handfast_log.precommit WHERE slot = s.name AND position = ANY (f.stuck) UNION
                      SELECT * FROM handfast_log.precommit
                      WHERE slot = s.name AND position > CASE WHEN s.settled_at IS NULL THEN coalesce(f.beats, 0) END) p) held
            WHERE name = ? AND member_id = ?""";

    private static final String ACCEPT = """
            INSERT INTO handfast_log.slot AS s (name, member_id, promised, accepted, value, settled_at)
            VALUES (?, ?, ?, ?, ?, CASE WHEN ? THEN now() END)
            ON CONFLICT (name) DO UPDATE
            SET promised = excluded.promised, accepted = excluded.accepted, value = excluded.value, settled_at = excluded.settled_at
            WHERE s.promised <= excluded.promised AND s.settled_at IS NULL AND s.member_id = excluded.member_id""";

    /** Only the call that settles the slot looks for its pre-commits, since later ones find no floor. */
    private static final String SETTLE = BY_INDEX + ACCEPT + """
            ; DELETE FROM handfast_log.precommit WHERE slot = ? AND position > (
                SELECT coalesce(f.beats, 0) FROM handfast_log.slot s LEFT JOIN handfast_log.pulse f ON f.slot = ?
                WHERE s.name = ? AND s.settled_at = now());
            DELETE FROM handfast_log.precommit
            WHERE slot = ? AND position = ANY ((SELECT stuck FROM handfast_log.pulse WHERE slot = ?)::bigint[]);
            DELETE FROM handfast_log.pulse WHERE slot IN (?, ?)""";

    /** Starts from a join with the member row, so that a stranger answers with no row at all. */
    private static final String GLANCE = """
            SELECT s.name, s.promised, s.accepted, coalesce(p.beats, 0), coalesce(p.stuck, '{}'),
                   CASE WHEN s.settled_at IS NOT NULL THEN s.value END
            FROM handfast_log.member m
            LEFT JOIN ((SELECT * FROM handfast_log.slot WHERE settled_at IS NULL) UNION ALL
                       (SELECT * FROM handfast_log.slot WHERE settled_at > now() - ?::interval ORDER BY settled_at DESC LIMIT ?)) s ON true
            LEFT JOIN handfast_log.pulse p ON p.slot = s.name
            WHERE m.member_id = ? ORDER BY s.settled_at""";

    private final String name;
    private final DataSource source;
    private final AcceptorConnection commits;
    private final AcceptorConnection control;
    private volatile PrecommitSweep sweep = new PrecommitSweep("");
    private volatile long generation = Long.MAX_VALUE;
    private volatile @Nullable String trouble = "It has not been contacted yet.";

    /** The connections must be unpooled and durable, read committed, and have lock and socket timeouts. */
    public PostgresAcceptor(String name, DataSource source) {
        this.name = name;
        this.source = source;
        commits = new AcceptorConnection(source);
        control = new AcceptorConnection(source);
    }

    @Override
    public String name() {
        return name;
    }

    /** From now on a heartbeat fails if the database has joined a later set than this. */
    void expect(MemberSet set) {
        generation = set.generation();
    }

    /** Why its last heartbeat did not count, or null. */
    public @Nullable String trouble() {
        return trouble;
    }

    @Override
    public Member member() throws ParticipantException {
        if (!call(control, "SELECT to_regclass('handfast_log.member') IS NOT NULL", s -> row(s).getBoolean(1))) {
            migrate();
        }
        return call(control, MEMBER, statement -> {
            ResultSet row = row(statement);
            if (row.getInt(1) > VERSION) {
                throw new SetupException(
                        "Database \"%s\" holds a shared log of a later version than this release knows."
                                .formatted(name),
                        "Run the release of Handfast that last used it, or a later one.");
            }
            MemberSet set = row.getString(4) == null ? null : MemberSet.parse(row.getLong(3), row.getString(4));
            Stream<String> beating = Stream.of((String[]) row.getArray(5).getArray());
            boolean inUse = set != null && beating.anyMatch(slot -> slot.startsWith(SlotNames.startsOf(set)));
            return new Member(row.getLong(2), set, inUse);
        });
    }

    private void migrate() throws ParticipantException {
        try (Connection connection = source.getConnection();
                Statement statement = connection.createStatement()) {
            Resource script = new ClassPathResource("/dev/handfast/sql/handfast/log/V1__shared_log.sql", getClass());
            // One string is one transaction, and the lock keeps two instances from creating the same table.
            statement.execute("SELECT pg_advisory_xact_lock(" + BranchId.FORMAT_ID + ", 1);"
                    + script.getContentAsString(StandardCharsets.UTF_8));
        } catch (SQLException | IOException failure) {
            trouble =
                    "Its tables could not be created. Apply sql/handfast/log by hand, or let this user create a schema.";
            throw ParticipantException.unanswered(trouble, failure);
        }
    }

    @Override
    public void join(long member, MemberSet set) throws ParticipantException {
        String sql =
                "UPDATE handfast_log.member SET generation = ?, log_set = ? WHERE member_id = ? AND generation < ?";
        call(control, sql, PreparedStatement::getUpdateCount, set.generation(), set.format(), member, set.generation());
    }

    @Override
    public boolean beat(long member, String slot, Heartbeat heartbeat) throws ParticipantException {
        AcceptorConnection.Reader<Boolean> unopposed = statement -> {
            ResultSet row = nextRow(statement);
            if (row.getLong(2) > generation) {
                // Nobody would take over from a start of the old set.
                throw new SQLException("it has joined a later set of log databases, so restart this instance");
            }
            return row.getLong(1) == 0;
        };
        if (!sweep.slot.equals(slot)) {
            sweep = new PrecommitSweep(slot);
        }
        PrecommitSweep own = sweep;
        PrecommitSweep.Step step = own.begin(heartbeat);
        long[] open = longs(heartbeat.open());
        Object[] parameters = Stream.of(
                        List.of(slot, member),
                        List.of(slot, step.above(), heartbeat.upTo(), open),
                        List.of(slot, step.revisitAbove(), step.revisitUpTo(), open),
                        List.of(slot, longs(step.ended())),
                        List.of(slot + FLOOR, step.floor(), open, slot, member, step.floor()),
                        List.of(longs(heartbeat.stuck()), slot, member),
                        List.of(slot, member))
                .flatMap(List::stream)
                .toArray();
        try {
            boolean answer = call(control, BEAT, unopposed, parameters);
            own.succeeded(heartbeat, step);
            trouble = null;
            return answer;
        } catch (ParticipantException failure) {
            own.failed(step);
            trouble = failure.reason();
            throw failure;
        }
    }

    @Override
    public boolean precommit(long member, String slot, Map<Long, TxRecord> txRecords) throws ParticipantException {
        byte[][] records = txRecords.values().stream()
                .map(txRecord -> RecordCodec.encodeAll(List.of(txRecord)))
                .toArray(byte[][]::new);
        long[] positions = longs(txRecords.keySet());
        try {
            return call(commits, PRECOMMIT, s -> row(s).getLong(1) == 1, slot, member, positions, records);
        } finally {
            PrecommitSweep own = sweep;
            if (own.slot.equals(slot)) {
                txRecords.keySet().forEach(own::mayHaveStored);
            }
        }
    }

    @Override
    public boolean promise(long member, String slot, long ballot) throws ParticipantException {
        call(control, END_FROZEN, statement -> true);
        return call(control, PROMISE, statement -> statement.getUpdateCount() == 1, slot, member, ballot);
    }

    @Override
    public Contents read(long member, String slot) throws ParticipantException {
        AcceptorConnection.Reader<Contents> contents = statement -> {
            ResultSet row = nextRow(statement);
            Long[] positions = (Long[]) row.getArray(4).getArray();
            byte[][] records = (byte[][]) row.getArray(5).getArray();
            Map<Long, TxRecord> precommits = new TreeMap<>();
            for (int i = 0; i < positions.length; i++) {
                precommits.put(positions[i], (TxRecord)
                        RecordCodec.decodeAll(records[i]).get(0));
            }
            byte[] bytes = row.getBytes(3);
            List<LogRecord> value = bytes == null ? List.of() : RecordCodec.decodeAll(bytes);
            return new Contents(row.getLong(1), row.getLong(2), value, precommits);
        };
        return call(control, READ, contents, slot + FLOOR, slot, member);
    }

    @Override
    public boolean accept(long member, String slot, long ballot, List<LogRecord> value) throws ParticipantException {
        byte[] bytes = RecordCodec.encodeAll(value);
        return call(control, ACCEPT, s -> s.getUpdateCount() == 1, slot, member, ballot, ballot, bytes, false);
    }

    @Override
    public void settle(long member, String slot, List<LogRecord> value) throws ParticipantException {
        byte[] bytes = RecordCodec.encodeAll(value);
        String floor = slot + FLOOR;
        Object[] parameters = {slot, member, SETTLED, SETTLED, bytes, true, slot, floor, slot, slot, floor, slot, floor
        };
        call(control, SETTLE, s -> true, parameters);
    }

    @Override
    public List<SlotStatus> slotStatus(long member, boolean history) throws ParticipantException {
        AcceptorConnection.Reader<List<SlotStatus>> all = statement -> {
            List<SlotStatus> statuses = new ArrayList<>();
            ResultSet row = row(statement);
            for (boolean more = row.getString(1) != null; more; more = row.next()) {
                byte[] bytes = row.getBytes(6);
                List<Long> stuck = List.of((Long[]) row.getArray(5).getArray());
                List<LogRecord> settled = bytes == null ? null : RecordCodec.decodeAll(bytes);
                statuses.add(new SlotStatus(
                        row.getString(1), row.getLong(2), row.getLong(3), row.getLong(4), stuck, settled));
            }
            return statuses;
        };
        return call(control, GLANCE, all, history ? "100 years" : "10 s", MAX_HISTORY, member);
    }

    @Override
    public void close() throws SQLException {
        commits.close();
        control.close();
    }

    private <T> T call(
            AcceptorConnection connection, String sql, AcceptorConnection.Reader<T> reader, Object... parameters)
            throws ParticipantException {
        try {
            return connection.run(sql, reader, parameters);
        } catch (SQLException failure) {
            String cause = Set.of("23503", "42P01", "02000").contains(String.valueOf(failure.getSQLState()))
                    ? "it has come back empty, and does not count towards a majority"
                    : String.valueOf(failure.getMessage()).lines().findFirst().orElse("");
            throw ParticipantException.unanswered("Log database \"%s\": %s".formatted(name, cause), failure);
        }
    }

    private static ResultSet row(PreparedStatement statement) throws SQLException {
        ResultSet row = statement.getResultSet();
        if (!row.next()) {
            throw new SQLException("no row", "02000");
        }
        return row;
    }

    /** The first row of the next query, past any statements that only count rows. */
    private static ResultSet nextRow(PreparedStatement statement) throws SQLException {
        boolean found = false;
        while (!found) {
            found = statement.getMoreResults() || statement.getUpdateCount() == -1;
        }
        return row(statement);
    }

    private static long[] longs(Collection<Long> values) {
        return values.stream().mapToLong(Long::longValue).toArray();
    }
}
