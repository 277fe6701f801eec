package dev.handfast.jdbc.deadlock;

import dev.handfast.jdbc.branch.ConnectionPool;
import dev.handfast.jdbc.branch.OpenBranch;
import dev.handfast.jdbc.deadlock.WaitGraph.Transaction;
import dev.handfast.jdbc.deadlock.WaitGraph.Wait;
import dev.handfast.jdbc.deadlock.WatchedDatabase.SessionWait;
import dev.handfast.runtime.SystemClock;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Merges the servers' wait graphs, and aborts this process's victims. While its transactions wait only for each other it
 * tells nobody. Once they have waited a while for anyone else, it publishes their sessions, and reads the others'.
 */
public final class DeadlockBreaker implements AutoCloseable {

    private static final long ROUND_MILLIS = 200;
    private static final long ASK_AFTER_MILLIS = 100;
    private static final long PUBLISH_AFTER_MILLIS = 500;
    private static final Logger LOG = LoggerFactory.getLogger(DeadlockBreaker.class);

    private final List<WatchedDatabase> databases;
    private volatile boolean closed;

    /** The servers are asked one after another, so a wait counts only if two rounds in a row saw it. */
    private Set<Wait> lastRound = Set.of();

    public DeadlockBreaker(Collection<ConnectionPool> pools) {
        databases = pools.stream().map(WatchedDatabase::new).toList();
        if (databases.size() > 1) {
            Thread thread = new Thread(this::watch, "handfast-deadlocks");
            thread.setDaemon(true);
            thread.start();
        }
    }

    private void watch() {
        while (!closed) {
            // All instances ask at the same moments, since InnoDB renews its answer only after 100 ms without a
            // question.
            SystemClock.INSTANCE.sleep(ROUND_MILLIS - Math.floorMod(SystemClock.INSTANCE.wallMillis(), ROUND_MILLIS));
            try {
                round(databases.stream().filter(WatchedDatabase::showsWaits).toList());
            } catch (RuntimeException failure) {
                LOG.warn("Could not look for deadlocks", failure);
            }
        }
    }

    private void round(List<WatchedDatabase> watched) {
        Map<Transaction, List<OpenBranch>> slow = watched.stream()
                .flatMap(database -> database.branches().values().stream())
                .collect(Collectors.groupingBy(DeadlockBreaker::transactionOf, HashMap::new, Collectors.toList()));
        // A cycle across databases has at least two transactions that span them, and only those need names.
        slow.values().removeIf(branches -> branches.size() < 2 || !isAnyBusy(branches, ASK_AFTER_MILLIS));

        Map<WatchedDatabase, List<SessionWait>> waits = new HashMap<>();
        for (WatchedDatabase database : watched) {
            if (!slow.isEmpty() && isAnyBusy(database.branches().values(), ASK_AFTER_MILLIS)) {
                waits.put(database, database.waits());
            }
        }
        WaitGraph graph = merge(waits, database -> sessionsOf(slow.keySet(), database));
        Set<Transaction> toPublish = waitingForOthers(slow, graph, watched);
        watched.forEach(database -> database.publish(sessionsOf(toPublish, database)));
        if (!toPublish.isEmpty()) {
            watched.forEach(database -> waits.computeIfAbsent(database, WatchedDatabase::waits));
            graph = merge(waits, database -> {
                Map<Long, Transaction> sessions = new HashMap<>(database.othersSessions());
                sessions.keySet().removeAll(database.branches().keySet());
                sessions.putAll(sessionsOf(slow.keySet(), database));
                return sessions;
            });
        }

        Set<Wait> lasting = new HashSet<>(graph.waits());
        lasting.retainAll(lastRound);
        lastRound = graph.waits();
        new WaitGraph(lasting).victims().forEach(victim -> abort(slow.getOrDefault(victim, List.of())));
    }

    /** Those that have waited long, directly or through others, for a session that is not this process's. */
    private static Set<Transaction> waitingForOthers(
            Map<Transaction, List<OpenBranch>> slow, WaitGraph graph, List<WatchedDatabase> watched) {
        Set<WaitGraph.Node> own = new HashSet<>(slow.keySet());
        watched.forEach(database -> database.branches().keySet().forEach(id -> own.add(database.session(id))));
        return slow.keySet().stream()
                .filter(tx -> isAnyBusy(slow.getOrDefault(tx, List.of()), PUBLISH_AFTER_MILLIS))
                .filter(tx -> !own.containsAll(graph.aheadOf(tx)))
                .collect(Collectors.toSet());
    }

    private static void abort(List<OpenBranch> branches) {
        branches.stream().filter(branch -> branch.isBusyFor(ASK_AFTER_MILLIS)).forEach(OpenBranch::abortForDeadlock);
    }

    private static WaitGraph merge(
            Map<WatchedDatabase, List<SessionWait>> waits, Function<WatchedDatabase, Map<Long, Transaction>> sessions) {
        return new WaitGraph(waits.entrySet().stream()
                .filter(one -> !one.getValue().isEmpty())
                .flatMap(one -> one.getKey().between(one.getValue(), sessions.apply(one.getKey())))
                .collect(Collectors.toSet()));
    }

    private static Map<Long, Transaction> sessionsOf(Set<Transaction> some, WatchedDatabase database) {
        Map<Long, Transaction> sessions = new HashMap<>();
        database.branches().forEach((session, branch) -> sessions.put(session, transactionOf(branch)));
        sessions.values().retainAll(some);
        return sessions;
    }

    private static boolean isAnyBusy(Collection<OpenBranch> branches, long millis) {
        return branches.stream().anyMatch(branch -> branch.isBusyFor(millis));
    }

    private static Transaction transactionOf(OpenBranch branch) {
        return new Transaction(
                branch.beganMillis(), branch.tx().start().id(), branch.tx().sequence());
    }

    @Override
    public void close() {
        closed = true;
        databases.forEach(WatchedDatabase::close);
    }
}
