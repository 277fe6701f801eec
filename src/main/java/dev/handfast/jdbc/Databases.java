package dev.handfast.jdbc;

import dev.handfast.DatabaseSetup;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.FanOut;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.branch.PoolAdmission;
import dev.handfast.jdbc.cut.ConsistentCuts;
import dev.handfast.jdbc.deadlock.DeadlockBreaker;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.recovery.CoordinatorWithRecovery;
import dev.handfast.recovery.ParticipantState;
import dev.handfast.runtime.SystemClock;
import dev.handfast.runtime.ThreadFanOut;
import java.time.Duration;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The engine at work on real databases: it starts the threads and the pools, and ends them in the right order. */
public final class Databases implements AutoCloseable {

    /**
     * The times that apply to all databases.
     *
     * @param timeout of a transaction that sets none
     */
    public record Timing(Duration timeout, Duration recoveryInterval, Duration receiptRetention) {}

    /** The start waits this long for a slow migration, and then goes on without that database. */
    private static final long FIRST_CONTACT_SECONDS = 60;

    private static final long STOP_MILLIS = 3_000;
    private static final Logger LOG = LoggerFactory.getLogger(Databases.class);

    private final Map<String, Database> byName = new TreeMap<>();
    private final List<DatabaseSupervisor> supervisors = new CopyOnWriteArrayList<>();
    private final List<Runnable> otherScanners = new CopyOnWriteArrayList<>();
    private final ThreadFanOut fanOut = new ThreadFanOut();
    private final ConsistentCuts cuts = new ConsistentCuts(this::get, () -> engine().lastReport(), fanOut);
    private final Clock clock = SystemClock.INSTANCE;
    private final Timing timing;
    private final CoordinatorWithRecovery engine;
    private final DeadlockBreaker deadlocks;
    private volatile boolean closing;

    /**
     * Returns when every database has been recovered and set up, or found to be unreachable.
     *
     * @throws SetupException if one must not be used
     */
    public Databases(
            List<DatabaseSettings> settings,
            DecisionLog log,
            Timing timing,
            List<DatabaseSetup> setups,
            CommitObserver observer) {
        this.timing = timing;
        Runnable scanSoon = this::scanSoon;
        try {
            PoolAdmission admission = new PoolAdmission();
            settings.forEach(one -> byName.put(one.name(), new Database(one, log::start, scanSoon, admission)));
            List<JdbcParticipant> participants =
                    all().stream().map(database -> database.participant).toList();
            engine = new CoordinatorWithRecovery(
                    log, participants, fanOut, clock, observer, timing.receiptRetention(), scanSoon);
            for (ParticipantState participantState : engine.participantStates()) {
                Database database = get(participantState.name());
                database.attach(participantState);
                supervisors.add(new DatabaseSupervisor(engine, database, setups, timing.recoveryInterval()));
            }
            // The deciding database first, since its id is a part of the start that the others register.
            for (boolean decides : List.of(true, false)) {
                awaitFirstContact(supervisors.stream()
                        .filter(one -> one.decides() == decides && !one.deferIfBare(() -> contactLate(one)))
                        .toList());
            }
            introduceAll();
            deadlocks = new DeadlockBreaker(
                    all().stream().map(database -> database.pool).toList());
        } catch (RuntimeException failure) {
            release();
            throw failure;
        }
    }

    private void contactLate(DatabaseSupervisor supervisor) {
        awaitFirstContact(List.of(supervisor));
        if (supervisor.decides()) {
            // Waits for a scan of the others, in which they register the start.
            engine.report();
        }
        introduceAll();
    }

    /** Tells the deciding database, if there is one, of every participant that is known by now. */
    public void introduceAll() {
        try {
            engine.introduceAll();
        } catch (ParticipantException triedAgainAtEachScan) {
            LOG.debug("{}", triedAgainAtEachScan.reason());
        }
    }

    /** Called before a transaction gets its id, which must name the deciding database even if that has had no table yet. */
    public void beforeTransaction() {
        if (engine.start().isProvisional()) {
            all().stream().filter(one -> one.settings().decides()).forEach(Database::shakeHandsNow);
        }
    }

    /** The database for a receipt that no other branch would keep: the deciding one, or else the first that is up. */
    public Database receiptKeeper() {
        return withBranches()
                .min(Comparator.comparing((Database one) -> !one.settings().decides())
                        .thenComparing(one -> one.trouble().isPresent()))
                .orElseThrow();
    }

    /** The database that takes part in every commit in two phases, if there is only one that can. */
    public Optional<Long> soleDatabase() {
        List<Database> candidates = withBranches().toList();
        return candidates.size() == 1
                ? Optional.ofNullable(candidates.get(0).participantState().id())
                : Optional.empty();
    }

    private Stream<Database> withBranches() {
        return all().stream().filter(one -> !one.settings().witness());
    }

    private static void awaitFirstContact(List<DatabaseSupervisor> some) {
        some.stream()
                .map(one -> one.start().completeOnTimeout(Optional.empty(), FIRST_CONTACT_SECONDS, TimeUnit.SECONDS))
                .toList()
                .forEach(attempt -> attempt.join().ifPresent(refusal -> {
                    throw refusal;
                }));
    }

    /** Unpooled connections for the shared log. They belong to no start, so that no takeover ends them. */
    public static DataSource forTheLog(DatabaseSettings settings) {
        return new Connector(settings, () -> CoordinatorStart.shared(0)).dataSource(SessionPurpose.LOG);
    }

    /** Creates our tables where they have waited for the application's own. */
    public void applicationStarted() {
        all().forEach(Database::shakeHandsNow);
    }

    public void scanSoon() {
        supervisors.forEach(DatabaseSupervisor::scanSoon);
        otherScanners.forEach(Runnable::run);
    }

    /** What wakes the threads that scan brokers, whenever the databases' are woken. None may block. */
    public List<Runnable> otherScanners() {
        return otherScanners;
    }

    public Timing timing() {
        return timing;
    }

    /** Gives recovery a moment to finish what it has, before something that it needs is stopped. */
    public void awaitRecovery() {
        long deadline = clock.millis() + 1_000;
        while (engine.hasInDoubt() && clock.millis() < deadline) {
            clock.sleep(10);
        }
    }

    public FanOut fanOut() {
        return fanOut;
    }

    public ConsistentCuts cuts() {
        return cuts;
    }

    public CoordinatorWithRecovery engine() {
        return engine;
    }

    public boolean isClosing() {
        return closing;
    }

    /** In the order of their names. */
    public Collection<Database> all() {
        return Collections.unmodifiableCollection(byName.values());
    }

    public Database get(String name) {
        Database database = byName.get(name);
        if (database == null) {
            throw new IllegalArgumentException("There is no database \"%s\". Those under handfast.databases are %s."
                    .formatted(name, byName.keySet()));
        }
        return database;
    }

    /** Runs the task on a thread that nobody interrupts, and waits for it. */
    public <T> T sheltered(Supplier<T> task) {
        return fanOut.sheltered(task);
    }

    /** Lets the transactions in flight end first, since closing a pool cuts off its connections. */
    @Override
    public void close() {
        closing = true;
        long deadline = clock.millis() + timing.timeout().toMillis() + STOP_MILLIS;
        while (engine.running().count() > 0 && clock.millis() < deadline) {
            clock.sleep(10);
        }
        awaitRecovery();
        try {
            engine.leave();
        } catch (ParticipantException leftToOthers) {
            LOG.debug("{}", leftToOthers.reason());
        }
        deadlocks.close();
        release();
    }

    private void release() {
        supervisors.forEach(DatabaseSupervisor::stop);
        long deadline = clock.millis() + STOP_MILLIS;
        supervisors.forEach(supervisor -> supervisor.awaitStop(deadline));
        for (Database database : all()) {
            database.pool.close();
            database.participant.close();
            database.connector.shutDown();
        }
        fanOut.close();
    }
}
