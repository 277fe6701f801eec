package dev.handfast.jdbc;

import dev.handfast.DatabaseSetup;
import dev.handfast.commit.Clock;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.Engine;
import dev.handfast.commit.Meter;
import dev.handfast.commit.Site;
import dev.handfast.commit.Start;
import java.time.Duration;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import javax.sql.DataSource;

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

    private final Map<String, Database> byName = new TreeMap<>();
    private final List<Supervisor> supervisors = new CopyOnWriteArrayList<>();
    private final ThreadFanOut fanOut = new ThreadFanOut();
    private final Cuts cuts = new Cuts(this, fanOut);
    private final Clock clock = SystemClock.INSTANCE;
    private final Timing timing;
    private final Engine engine;
    private final DeadlockBreaker deadlocks;
    private volatile boolean closing;

    /**
     * Returns when every database has been recovered and set up, or found to be unreachable.
     *
     * @throws SetupException if one must not be used
     */
    public Databases(
            List<DatabaseSettings> settings, DecisionLog log, Timing timing, List<DatabaseSetup> setups, Meter meter) {
        this.timing = timing;
        Runnable scanSoon = this::scanSoon;
        try {
            settings.forEach(one -> byName.put(one.name(), new Database(one, log::start, scanSoon)));
            List<JdbcParticipant> participants =
                    all().stream().map(database -> database.participant).toList();
            engine = new Engine(log, participants, fanOut, clock, meter, timing.receiptRetention(), scanSoon);
            for (Site site : engine.sites()) {
                get(site.name()).attach(site);
                supervisors.add(new Supervisor(engine, get(site.name()), setups, timing.recoveryInterval()));
            }
            awaitFirstContact();
            deadlocks = new DeadlockBreaker(all());
        } catch (RuntimeException failure) {
            release();
            throw failure;
        }
    }

    private void awaitFirstContact() {
        supervisors.stream()
                .map(one -> one.start().completeOnTimeout(Optional.empty(), FIRST_CONTACT_SECONDS, TimeUnit.SECONDS))
                .toList()
                .forEach(attempt -> attempt.join().ifPresent(refusal -> {
                    throw refusal;
                }));
    }

    /** Unpooled connections for the shared log. They belong to no start, so that no takeover ends them. */
    public static DataSource forTheLog(DatabaseSettings settings) {
        return new Connector(settings, () -> Start.shared(0)).dataSource(Purpose.LOG);
    }

    public void scanSoon() {
        supervisors.forEach(Supervisor::scanSoon);
    }

    public Cuts cuts() {
        return cuts;
    }

    public Engine engine() {
        return engine;
    }

    public Duration timeout() {
        return timing.timeout();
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
        deadline = clock.millis() + 1_000;
        while (engine.hasOpenCases() && clock.millis() < deadline) {
            clock.sleep(10);
        }
        deadlocks.close();
        release();
    }

    private void release() {
        supervisors.forEach(Supervisor::stop);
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
