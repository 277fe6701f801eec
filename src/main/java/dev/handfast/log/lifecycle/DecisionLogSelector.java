package dev.handfast.log.lifecycle;

import dev.handfast.SetupException;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogState;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.log.file.FileLog;
import dev.handfast.log.shared.MemberSet;
import dev.handfast.log.shared.MembershipSurvey;
import dev.handfast.log.shared.PostgresAcceptor;
import dev.handfast.log.shared.ThreadedSharedLog;
import dev.handfast.recovery.CoordinatorWithRecovery;
import dev.handfast.recovery.DecidingDatabaseLog;
import dev.handfast.runtime.SystemClock;
import java.io.IOException;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Opens the configured decision log, and refuses to leave another one behind while a transaction still needs it. That
 * would be safe, since a log covers only its own starts, but rows would stay locked until an operator's ruling.
 */
public final class DecisionLogSelector implements AutoCloseable {

    private static final String ANYWAY = "If that log is gone for good, start once with"
            + " handfast.log.abandon-previous=true, and resolve what is then listed as BLOCKED.";
    private static final long RETRY_MILLIS = 1_000;
    private static final Logger LOG = LoggerFactory.getLogger(DecisionLogSelector.class);

    private final DataFolder dataFolder;
    private final List<String> logNames;
    private final boolean abandonPrevious;
    private boolean leavesAFileLog;
    private @Nullable CoordinatorWithRecovery running;

    /** @param logNames the databases of the shared log, or none */
    public DecisionLogSelector(DataFolder dataFolder, List<String> logNames, boolean abandonPrevious) {
        this.dataFolder = dataFolder;
        this.logNames = logNames;
        this.abandonPrevious = abandonPrevious;
    }

    public DecisionLog open(List<DatabaseSettings> configured, Optional<String> deciding, CommitObserver observer) {
        if (deciding.isPresent()) {
            dataFolder.leaveApplicationsLog();
            return new DecidingDatabaseLog(deciding.get(), new SecureRandom()::nextLong);
        }
        if (logNames.isEmpty()) {
            return dataFolder.open(observer);
        }
        Path folder = dataFolder.applicationsLog();
        LogState previous = abandonPrevious ? null : FileLog.peek(folder);
        leavesAFileLog = previous != null;
        int unfinished = previous == null ? 0 : previous.txRecords().size();
        if (unfinished > 0) {
            throw new SetupException(
                    "The file log in %s still holds the decisions of %s unfinished transactions, which the shared log would strand."
                            .formatted(folder.toAbsolutePath(), unfinished),
                    "Start without handfast.log.databases, wait until nothing is in doubt, and stop with SIGTERM.");
        }
        List<PostgresAcceptor> acceptors = configured.stream()
                .filter(one -> logNames.contains(one.name()))
                .map(one -> new PostgresAcceptor(one.name(), Databases.forTheLog(one)))
                .toList();
        ThreadedSharedLog log = new ThreadedSharedLog(acceptors, SystemClock.INSTANCE, observer);
        log.inherit(previous == null ? List.of() : previous.resolutions());
        MembershipSurvey members = log.membership();
        MemberSet set = members.latest();
        if (set != null && members.hasTheseNames(set) && members.strangers(set).isEmpty()) {
            use(log, members, set);
        } else if (set != null && !abandonPrevious) {
            // The set may be about to change, and a shard that came back empty must not pass for a new one.
            log.inherit(members.bindings(
                    set, configured.stream().map(DatabaseSettings::name).collect(Collectors.toSet())));
        } else if (previous != null) {
            log.inherit(previous.bindings());
        }
        if (!log.isInUse() && (members.isConclusive() || abandonPrevious)) {
            log.inheritedAllBindings();
        }
        return log;
    }

    /** Call this after the first scans, since these checks need to know what is prepared. */
    public void confirm(DecisionLog log, Databases databases) {
        running = databases.engine();
        if (log instanceof ThreadedSharedLog shared) {
            shared.onNews(databases::scanSoon);
            if (!shared.isInUse() && !form(shared, databases.engine())) {
                LOG.warn("The shared log cannot be formed until all of {} answer.", logNames);
                shared.repeat(() -> formLater(shared, databases.engine()), RETRY_MILLIS);
            }
        } else {
            String stranded = stranded(databases.engine(), CoordinatorStart::isShared);
            if (stranded != null) {
                throw new SetupException(
                        stranded + " They belong to a shared log, and handfast.log.databases is not set.",
                        "Start with that setting as it was, and wait until nothing is in doubt. " + ANYWAY);
            }
        }
    }

    private void formLater(ThreadedSharedLog log, CoordinatorWithRecovery engine) {
        try {
            if (!log.isInUse()) {
                form(log, engine);
            }
        } catch (SetupException refusal) {
            LOG.error("{}", refusal.getMessage());
        }
    }

    /** False if it must wait for a log database. */
    private boolean form(ThreadedSharedLog log, CoordinatorWithRecovery engine) {
        String stranded = stranded(engine, start -> !start.hasDecidingDatabase());
        List<String> unseen = engine.report().unreachable();
        MembershipSurvey members = log.membership();
        MemberSet latest = members.latest();
        boolean sameNames = latest != null && members.hasTheseNames(latest);
        if (latest != null && sameNames && members.strangers(latest).isEmpty()) {
            use(log, members, latest);
            return true;
        }
        if (latest == null && members.isConclusive()) {
            log.inheritedAllBindings();
        }
        if (latest == null && !members.unreachable().isEmpty()) {
            return false;
        }
        String obstacle = stranded;
        if (!members.unreachable().isEmpty()) {
            obstacle = "The log databases " + members.unreachable() + " cannot be reached.";
        } else if (members.isInUse()) {
            obstacle = "An instance is still running on the former log databases.";
        } else if (!unseen.isEmpty() && (latest != null || leavesAFileLog) && !abandonPrevious) {
            obstacle = "The databases " + unseen + " cannot be asked whether they hold prepared branches.";
        }
        if (obstacle == null) {
            use(log, members, members.next());
        } else if (latest != null && sameNames) {
            LOG.warn(
                    "The log databases {} came back empty, and do not count. They cannot be taken in now: {}",
                    members.strangers(latest),
                    obstacle);
            use(log, members, latest);
        } else {
            throw new SetupException(
                    "The decision log cannot move to %s yet. %s".formatted(logNames, obstacle),
                    "Run with the former handfast.log.databases until every database is up and nothing is in doubt,"
                            + " stop every instance, and try again. " + ANYWAY);
        }
        return true;
    }

    private @Nullable String stranded(CoordinatorWithRecovery engine, Predicate<CoordinatorStart> owners) {
        Set<String> ids = abandonPrevious ? Set.of() : engine.lingering(owners);
        return ids.isEmpty()
                ? null
                : "%s transactions, such as %s, are prepared and would be stranded."
                        .formatted(ids.size(), ids.iterator().next());
    }

    private static void use(ThreadedSharedLog log, MembershipSurvey members, MemberSet set) {
        members.spread(set);
        log.use(set);
    }

    /** Runs after the log has been closed. A guest's log that is still needed stays, for {@link LeftoverLogs} to find. */
    @Override
    public void close() throws IOException {
        if (dataFolder.isGuest()
                && (running == null
                        || (!running.hasInDoubt() && running.running().count() == 0))) {
            DataFolder.delete(dataFolder.ownLog());
        }
    }
}
