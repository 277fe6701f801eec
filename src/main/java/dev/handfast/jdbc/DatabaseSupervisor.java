package dev.handfast.jdbc;

import dev.handfast.DatabaseSetup;
import dev.handfast.SetupException;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.recovery.CoordinatorWithRecovery;
import dev.handfast.recovery.ParticipantState;
import dev.handfast.runtime.SystemClock;
import dev.handfast.runtime.Wakeup;
import java.sql.SQLException;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The two threads that look after one database: one for recovery and set-up, and one for the heartbeat. */
final class DatabaseSupervisor {

    /** How soon work that is known to be unfinished is tried again. */
    private static final long RETRY_MILLIS = 250;

    /** How long set-up waits for recovery to end the branches that it found. */
    private static final long RECOVER_FIRST_MILLIS = 1_000;

    /** How often the in-doubt list is searched for what needs an operator. */
    private static final long WARN_MILLIS = 1_000;

    private static final Logger LOG = LoggerFactory.getLogger(DatabaseSupervisor.class);

    private final CoordinatorWithRecovery engine;
    private final Database database;
    private final List<DatabaseSetup> setups;
    private final long intervalMillis;
    private final Clock clock = SystemClock.INSTANCE;
    private final Wakeup scanAsked = new Wakeup();
    private final Wakeup beatAsked = new Wakeup();
    private final CompletableFuture<Optional<SetupException>> firstAttempt = new CompletableFuture<>();
    private final Thread recovery;
    private final Thread heartbeat;

    private volatile boolean stopping;
    private long warnedMillis = clock.millis();
    private @Nullable Long firstScanMillis;
    private @Nullable String reported;

    DatabaseSupervisor(
            CoordinatorWithRecovery engine, Database database, List<DatabaseSetup> setups, Duration interval) {
        this.engine = engine;
        this.database = database;
        this.setups = setups;
        intervalMillis = interval.toMillis();
        recovery = new Thread(this::recoverUntilStopped, "handfast-recovery-" + database.name());
        heartbeat = new Thread(this::beatUntilStopped, "handfast-heartbeat-" + database.name());
    }

    /**
     * Flyway refuses a database that has tables and no history. So where ours would be the first among the application's,
     * they wait until the application has started or begins a transaction. With no tables there is nothing to recover.
     */
    boolean deferIfBare(Runnable handshake) {
        if (database.participantState().id() != null || !database.participant.isBare()) {
            return false;
        }
        try {
            setUp();
        } catch (SQLException | RuntimeException metAgainAfterTheHandshake) {
            return false;
        }
        database.deferHandshake(handshake);
        return true;
    }

    /** Completes when the database is ready, has turned out to be unreachable, or has been refused. */
    CompletableFuture<Optional<SetupException>> start() {
        for (Thread thread : List.of(recovery, heartbeat)) {
            thread.setDaemon(true);
            thread.start();
        }
        return firstAttempt;
    }

    boolean decides() {
        return database.settings().decides();
    }

    void scanSoon() {
        scanAsked.ring();
    }

    /** Never by an interrupt, which would corrupt an embedded H2 database. */
    void stop() {
        stopping = true;
        scanAsked.ring();
        beatAsked.ring();
    }

    void awaitStop(long deadlineMillis) {
        while ((recovery.isAlive() || heartbeat.isAlive()) && clock.millis() < deadlineMillis) {
            clock.sleep(5);
        }
    }

    private void recoverUntilStopped() {
        while (!stopping) {
            long pauseMillis = intervalMillis;
            try {
                engine.scan(database.participantState());
                setUpOnceRecovered();
                report(null);
                if (engine.hasInDoubt()) {
                    pauseMillis = Math.min(RETRY_MILLIS, intervalMillis);
                }
            } catch (SetupException refusal) {
                if (!firstAttempt.complete(Optional.of(refusal))) {
                    report(refusal.getMessage());
                }
            } catch (ParticipantException | LogFailedException failure) {
                report(failure.getMessage());
                pauseMillis = Math.min(RETRY_MILLIS, intervalMillis);
            } catch (SQLException | RuntimeException | Error failure) {
                LOG.debug("Recovery or set-up failed", failure);
                report(database.settings().explain(failure));
            }
            warnIfDue();
            scanAsked.pause(pauseMillis);
        }
    }

    private void warnIfDue() {
        if (clock.millis() - warnedMillis >= WARN_MILLIS) {
            warnedMillis = clock.millis();
            engine.warnings().forEach(line -> LOG.warn("{}", line));
        }
    }

    private void setUpOnceRecovered() throws SQLException {
        if (firstScanMillis == null) {
            firstScanMillis = clock.millis();
        }
        if (!database.isSetUp()) {
            if (engine.hasInDoubt() && clock.millis() - firstScanMillis < RECOVER_FIRST_MILLIS) {
                return;
            }
            setUp();
        }
        firstAttempt.complete(Optional.empty());
    }

    private void setUp() throws SQLException {
        try {
            for (DatabaseSetup setup : setups) {
                setup.setUp(database.name(), database.connector.dataSource(SessionPurpose.SETUP));
            }
        } catch (SQLException | RuntimeException failure) {
            database.setSetupTrouble(database.settings().explain(failure));
            throw failure;
        }
        database.setSetupTrouble(null);
    }

    private void report(@Nullable String trouble) {
        if (trouble != null) {
            firstAttempt.complete(Optional.empty());
        }
        if (!stopping && !Objects.equals(trouble, reported)) {
            if (trouble == null) {
                LOG.info("Database \"{}\" is back", database.name());
            } else {
                LOG.warn("Recovery will try again. {}", trouble);
            }
        }
        reported = trouble;
    }

    private void beatUntilStopped() {
        ParticipantState participantState = database.participantState();
        CoordinatorStart start = engine.start();
        while (!stopping) {
            boolean wasWell = participantState.trouble() == null;
            try {
                engine.beat(participantState);
            } catch (RuntimeException | Error failure) {
                LOG.error("The heartbeat of database \"{}\" failed", database.name(), failure);
            }
            // The sessions of a start that this instance has given up are about to be ended.
            if (wasWell != (participantState.trouble() == null) || !start.equals(engine.start())) {
                start = engine.start();
                database.pool.refresh();
                scanSoon();
            }
            beatAsked.pause(CoordinatorWithRecovery.BEAT_MILLIS);
        }
        try {
            if (participantState.trouble() == null) {
                database.participant.signOff(engine.start());
            }
        } catch (ParticipantException gone) {
            LOG.debug("Could not sign off. {}", gone.reason());
        }
    }
}
