package dev.handfast.log.shared;

import dev.handfast.Resolution;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import dev.handfast.recovery.CoordinatorWithRecovery;
import java.security.SecureRandom;
import java.sql.SQLException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The shared log with its threads: heartbeats, the watch, and one pre-commit for all the callers that are waiting. */
public final class ThreadedSharedLog implements DecisionLog, AutoCloseable {

    private record Waiting(TxRecord txRecord, CompletableFuture<Optional<String>> failure) {}

    private static final Duration REQUEST_LIMIT = Duration.ofMillis(2_500);

    /** Creating the tables can take a while on a cold start. A silent database fails sooner by its own timeout. */
    private static final Duration SETUP_LIMIT = Duration.ofSeconds(60);

    private static final Logger LOG = LoggerFactory.getLogger(ThreadedSharedLog.class);

    private final List<PostgresAcceptor> databases;
    private final List<Acceptor> acceptors;
    private final ThreadBroadcaster commits;
    private final ThreadBroadcaster control;
    private final ThreadBroadcaster setup;
    private final SharedLog log;
    private final CommitObserver observer;
    private final ScheduledExecutorService threads = Executors.newScheduledThreadPool(2, task -> {
        Thread thread = new Thread(task, "handfast-shared-log");
        thread.setDaemon(true);
        return thread;
    });
    private final List<Waiting> queue = new ArrayList<>();
    private boolean sending;
    private volatile Runnable onNews = () -> {};
    private volatile boolean inUse;

    public ThreadedSharedLog(List<PostgresAcceptor> databases, Clock clock, CommitObserver observer) {
        this.databases = databases;
        this.observer = observer;
        acceptors = List.copyOf(databases);
        commits = new ThreadBroadcaster(acceptors, "commits", REQUEST_LIMIT);
        control = new ThreadBroadcaster(acceptors, "control", REQUEST_LIMIT);
        setup = new ThreadBroadcaster(acceptors, "setup", SETUP_LIMIT);
        log = new SharedLog(acceptors, commits, control, clock, new SecureRandom()::nextLong);
    }

    public MembershipSurvey membership() {
        return new MembershipSurvey(acceptors, setup);
    }

    /** Joins the log that this set holds. Call it once. */
    public void use(MemberSet set) {
        inUse = true;
        databases.forEach(database -> database.expect(set));
        log.use(set);
        log.beat();
        log.watch();
        repeat(log::beat, CoordinatorWithRecovery.BEAT_MILLIS);
        repeat(this::watch, CoordinatorWithRecovery.BEAT_MILLIS);
    }

    private void watch() {
        if (log.watch()) {
            onNews.run();
        }
    }

    public boolean isInUse() {
        return inUse;
    }

    /** Runs a task again and again until the log is closed. */
    @SuppressWarnings("FutureReturnValueIgnored") // The task reports its own failures.
    public void repeat(Runnable task, long pauseMillis) {
        Runnable guarded = () -> {
            try {
                task.run();
            } catch (RuntimeException | Error failure) {
                LOG.error("A task of the shared log failed, and will run again", failure);
            }
        };
        threads.scheduleWithFixedDelay(guarded, pauseMillis, pauseMillis, TimeUnit.MILLISECONDS);
    }

    /** Sets what to do when a verdict or another instance's decision has been learnt. */
    public void onNews(Runnable action) {
        onNews = action;
    }

    public void inherit(List<Resolution> resolutions) {
        log.inherit(resolutions);
    }

    public void inherit(Map<String, Long> bindings) {
        log.inherit(bindings);
    }

    public void inheritedAllBindings() {
        log.inheritedAllBindings();
    }

    /** For each log database that does not count just now, why. */
    public Map<String, String> troubles() {
        Map<String, String> troubles = new TreeMap<>();
        for (PostgresAcceptor database : databases) {
            String trouble = database.trouble();
            if (trouble != null) {
                troubles.put(database.name(), trouble);
            }
        }
        return troubles;
    }

    @Override
    public void forceOnForgotten(LogRecord.Ruling ruling) throws LogFailedException {
        log.forceOnForgotten(ruling);
    }

    @Override
    public void force(LogRecord record) throws LogFailedException {
        if (!(record instanceof TxRecord txRecord
                && txRecord.kind() == TxRecord.Kind.COMMIT
                && txRecord.tx().start().equals(start()))) {
            log.force(record);
            return;
        }
        Waiting own = new Waiting(txRecord, new CompletableFuture<>());
        List<Waiting> group = awaitGroup(own);
        if (!group.isEmpty()) {
            send(group);
        }
        Optional<String> failure = own.failure.join();
        if (failure.isPresent()) {
            throw new LogFailedException(failure.get());
        }
    }

    /** Returns the group that this caller is to send, or none if another has sent its record. A send is time-limited. */
    private List<Waiting> awaitGroup(Waiting own) {
        boolean interrupted = false;
        synchronized (queue) {
            queue.add(own);
            while (sending && !own.failure.isDone()) {
                try {
                    queue.wait();
                } catch (InterruptedException interrupt) {
                    interrupted = true;
                }
            }
            if (interrupted) {
                Thread.currentThread().interrupt();
            }
            if (own.failure.isDone()) {
                return List.of();
            }
            sending = true;
            // A record of a start that was given up meanwhile must not fail those of the next one.
            Predicate<Waiting> sameStart = other ->
                    other.txRecord.tx().start().equals(own.txRecord.tx().start());
            List<Waiting> group = queue.stream().filter(sameStart).toList();
            queue.removeIf(sameStart);
            return group;
        }
    }

    private void send(List<Waiting> group) {
        String failure = "the pre-commit was cut short";
        try {
            long began = System.nanoTime();
            log.precommit(group.stream().map(Waiting::txRecord).toList());
            observer.force(System.nanoTime() - began);
            failure = null;
        } catch (LogFailedException refused) {
            failure = refused.getMessage();
        } finally {
            synchronized (queue) {
                for (Waiting waiting : group) {
                    waiting.failure.complete(Optional.ofNullable(failure));
                }
                sending = false;
                queue.notifyAll();
            }
        }
    }

    @Override
    public CoordinatorStart start() {
        return log.start();
    }

    @Override
    public LogState state() {
        return log.state();
    }

    @Override
    public void append(LogRecord record) {
        log.append(record);
    }

    @Override
    public long position() {
        return log.position();
    }

    @Override
    public long patienceMillis() {
        return log.patienceMillis();
    }

    @Override
    public @Nullable String failure() {
        return log.failure();
    }

    @Override
    public boolean covers(CoordinatorStart of) {
        return log.covers(of);
    }

    @Override
    public boolean knowsItsDatabases() {
        return log.knowsItsDatabases();
    }

    @Override
    public void recall(TxId tx) {
        log.recall(tx);
    }

    @Override
    public boolean awaitsVerdict(CoordinatorStart of) {
        return log.awaitsVerdict(of);
    }

    @Override
    public void close() throws SQLException {
        threads.shutdown();
        try {
            if (threads.awaitTermination(REQUEST_LIMIT.toMillis(), TimeUnit.MILLISECONDS) && failure() == null) {
                log.beat();
                log.leave();
            }
        } catch (InterruptedException interrupt) {
            Thread.currentThread().interrupt();
        }
        List.of(commits, control, setup).forEach(ThreadBroadcaster::close);
        for (PostgresAcceptor database : databases) {
            database.close();
        }
    }
}
