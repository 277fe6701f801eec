package dev.handfast.jdbc;

import dev.handfast.SetupException;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.DurabilityCheck;
import dev.handfast.jdbc.dialect.PreparedCapacity;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.session.AdminConnection;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.recovery.BranchHolder.Prepared;
import dev.handfast.recovery.Participant;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.Participant.Registration;
import dev.handfast.recovery.ParticipantStore;
import dev.handfast.runtime.SystemClock;
import java.sql.Connection;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One database as recovery sees it. */
final class JdbcParticipant implements Participant, AutoCloseable {

    private static final long END_SESSIONS_NANOS = TimeUnit.SECONDS.toNanos(2);
    private static final long FIGURES_NANOS = TimeUnit.MILLISECONDS.toNanos(500);
    private static final long LATELY_MILLIS = 60_000;
    private static final long EMBEDDED_BEAT_NANOS = TimeUnit.SECONDS.toNanos(5);
    private static final long EMBEDDED_SILENCE_MILLIS = 60_000;
    private static final Logger LOG = LoggerFactory.getLogger(JdbcParticipant.class);

    private final Connector connector;
    private final Dialect dialect;
    private final ReceiptTable receipts;
    private final StartTable startTable;
    private final ParticipantTables participants;
    private final HeuristicBranches heuristics;
    private final OrphanSweep orphans;
    private final AdminConnection recovery;
    private final AdminConnection heartbeat;

    /** Sessions whose connection we closed with a request unanswered. The server may still be carrying it out. */
    private final Set<Session> abandoned = ConcurrentHashMap.newKeySet();

    private volatile List<String> warnings = List.of();
    private volatile PreparedCapacity capacity = new PreparedCapacity(0, 0);
    private volatile List<Prepared> lastListed = List.of();
    private volatile List<Registration> coordinators = List.of();
    private volatile long figuresDueNanos = System.nanoTime();
    private volatile long databaseId;
    private volatile long beatenPosition = -1;
    private volatile long beatenNanos;
    private volatile @Nullable CoordinatorStart registered;

    JdbcParticipant(Connector connector) {
        this.connector = connector;
        this.dialect = connector.dialect;
        receipts = new ReceiptTable(dialect);
        startTable = new StartTable(dialect);
        heuristics = new HeuristicBranches(connector);
        orphans = new OrphanSweep(dialect, startTable);
        recovery = new AdminConnection(connector, SessionPurpose.RECOVERY);
        heartbeat = new AdminConnection(connector, SessionPurpose.HEARTBEAT);
        participants = new ParticipantTables(connector, recovery);
    }

    @Override
    public String name() {
        return connector.settings.name();
    }

    @Override
    public boolean mayBeReplaced() {
        return connector.settings.witness() || connector.settings.isInMemory();
    }

    @Override
    public boolean isWitness() {
        return connector.settings.witness();
    }

    @Override
    public long silenceMillis() {
        return dialect.isEmbedded() ? EMBEDDED_SILENCE_MILLIS : Participant.super.silenceMillis();
    }

    @Override
    public String gid(BranchId branch) {
        return dialect.gid(branch);
    }

    @Override
    public long open() throws ParticipantException {
        try {
            List<String> found = new ArrayList<>(recovery.call(dialect::check));
            if (connector.settings.decides()) {
                found.addAll(recovery.call(connection -> DurabilityCheck.run(connection, connector.settings)));
            }
            databaseId = recovery.call(connection -> HandfastSchema.ensure(connector, connection));
            recovery.run(connection -> HandfastSchema.ensureGuards(connector, connection));
            found.addAll(recovery.call(connection -> connector.tryOut()));
            if (!found.equals(warnings)) {
                found.forEach(warning -> LOG.warn("Database \"{}\": {}", name(), warning));
                warnings = found;
            }
            if (connector.settings.decides()) {
                participants.make();
            }
            return databaseId;
        } catch (ParticipantException failure) {
            String fix = fixFor(failure);
            if (fix != null) {
                throw new SetupException(failure.reason(), fix);
            }
            throw failure;
        }
    }

    /** See {@link Dialect#isBare}. A failure is left for {@link #open} to meet and explain. */
    boolean isBare() {
        try {
            return dialect.schema() == null && recovery.call(dialect::isBare);
        } catch (ParticipantException failure) {
            return false;
        }
    }

    /** Null for a failure that time may cure. */
    private @Nullable String fixFor(ParticipantException failure) {
        String setting = connector.settings.prefix();
        String state = Sql.state(failure);
        if (failure.reason().contains("Unknown database")) {
            state = "3D000";
        }
        if (state.startsWith("28") || (state.equals("08004") && failure.reason().contains("password"))) {
            return "Check %s.username and %s.password.".formatted(setting, setting);
        }
        return switch (state) {
            case "3D000" -> "Create that database, or correct %s.url.".formatted(setting);
            case "42501", "42000" ->
                "Let this user create a schema there, or have sql/handfast applied and its tables granted to the user.";
            case "90020" -> "Stop the other process that has this H2 database open.";
            case "90011", "90046", "90113", "90146", "90149" ->
                "Correct %1$s.url or %1$s.properties.".formatted(setting);
            case "90028", "90031", "90062", "90097" -> "Make its folder and files writable for this user.";
            default -> null;
        };
    }

    @Override
    public List<Registration> starts() throws ParticipantException {
        return recovery.call(startTable::list);
    }

    @Override
    public void register(CoordinatorStart start, List<CoordinatorStart> toFence) throws ParticipantException {
        recovery.run(connection -> startTable.register(connection, start, toFence));
        registered = start;
        if (!isWitness()) {
            connector.expect(databaseId);
        }
    }

    @Override
    public void endSessions(List<CoordinatorStart> starts) throws ParticipantException {
        if (!starts.isEmpty()) {
            await(connection -> dialect.endSessionsOf(connection, starts));
        }
    }

    @Override
    public boolean beat(CoordinatorStart start, long position) throws ParticipantException {
        boolean watched = start.decidesIn(databaseId) && System.nanoTime() - beatenNanos > EMBEDDED_BEAT_NANOS;
        if (dialect.isEmbedded() && position == beatenPosition && !watched) {
            return true;
        }
        try {
            boolean known = heartbeat.call(connection -> startTable.beat(connection, start, position));
            beatenPosition = known ? position : -1;
            beatenNanos = System.nanoTime();
            if (dialect.leavesOrphans()) {
                heartbeat.runOnSession(session -> orphans.runIfDue(session, start));
            }
            return known;
        } catch (ParticipantException failure) {
            // A file that one long transaction has locked is busy, and not away.
            if (dialect.isEmbedded() && Sql.state(failure).equals("HYT00")) {
                return true;
            }
            throw failure;
        }
    }

    @Override
    public List<Prepared> prepared() throws ParticipantException {
        List<Session> sessions = List.copyOf(abandoned);
        if (!sessions.isEmpty()) {
            await(connection -> dialect.endSessions(connection, sessions));
            sessions.forEach(abandoned::remove);
        }
        if (System.nanoTime() - figuresDueNanos >= 0) {
            capacity = recovery.call(dialect::capacity);
            coordinators = starts().stream()
                    .filter(one -> !one.fenced() && one.silentMillis() < LATELY_MILLIS)
                    .toList();
            figuresDueNanos = System.nanoTime() + FIGURES_NANOS;
        }
        List<Prepared> listed = new ArrayList<>(recovery.callOnSession(dialect::prepared));
        if (dialect.listsOtherDatabases()) {
            listed.removeIf(one -> one.branch() != null && one.branch().database() != databaseId);
        }
        heuristics.removeEnded(listed);
        lastListed = listed;
        return listed;
    }

    @Override
    public void commit(BranchId branch) throws ParticipantException {
        recovery.runOnSession(session -> heuristics.finish(session, branch, true));
    }

    @Override
    public void rollback(BranchId branch) throws ParticipantException {
        recovery.runOnSession(session -> heuristics.finish(session, branch, false));
    }

    @Override
    public boolean wasOverruled(BranchId branch) {
        return heuristics.wasOverruled(branch);
    }

    @Override
    public void forget(BranchId branch) throws ParticipantException {
        recovery.runOnSession(session -> heuristics.forget(session, branch));
    }

    @Override
    public ReceiptState receiptState(TxId tx) throws ParticipantException {
        if (dialect.readsWaitForWriters()
                && lastListed.stream()
                        .anyMatch(
                                one -> one.branch() != null && one.branch().tx().equals(tx))) {
            return ReceiptState.NOTHING;
        }
        return onceDurable(tx, recovery.call(connection -> receipts.receiptState(connection, tx)));
    }

    @Override
    public ReceiptState bar(TxId tx) throws ParticipantException {
        return onceDurable(tx, recovery.call(connection -> receipts.bar(connection, tx)));
    }

    /** A receipt that is the decision must not be acted on while a crash could still take it back. */
    private ReceiptState onceDurable(TxId tx, ReceiptState found) throws ParticipantException {
        if (found == ReceiptState.RECEIPT && tx.start().decidesIn(databaseId) && dialect.showsCommitsEarly()) {
            heartbeat.run(connection -> startTable.flush(connection, Objects.requireNonNull(registered)));
        }
        return found;
    }

    @Override
    public boolean collect(CoordinatorStart start, long below, boolean barsToo) throws ParticipantException {
        return recovery.call(connection -> receipts.collect(connection, start, below, barsToo));
    }

    @Override
    public ParticipantStore store() {
        return participants;
    }

    PreparedCapacity capacity() {
        return capacity;
    }

    List<Registration> coordinators() {
        return coordinators;
    }

    List<String> warnings() {
        return Stream.concat(warnings.stream(), participants.warning().stream()).toList();
    }

    void abandon(Session session) {
        abandoned.add(session);
    }

    void signOff(CoordinatorStart start) throws ParticipantException {
        heartbeat.run(connection -> startTable.signOff(connection, start));
    }

    @Override
    public void close() {
        heartbeat.close();
        recovery.close();
    }

    /**
     * A session that was told to end may still finish a prepare, so only its absence counts.
     *
     * @param ending asks for some sessions to end, and says how many there still were
     */
    private void await(AdminConnection.Call<Connection, Integer> ending) throws ParticipantException {
        long began = System.nanoTime();
        while (recovery.call(ending) > 0) {
            if (System.nanoTime() - began > END_SESSIONS_NANOS) {
                String reason = "Database \"%s\" still has old sessions that were told to end, or wait for a standby.";
                throw ParticipantException.unanswered(reason.formatted(name()), null);
            }
            SystemClock.INSTANCE.sleep(5);
        }
    }
}
