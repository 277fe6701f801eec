package dev.handfast.jdbc.branch;

import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.session.AdminConnection;
import dev.handfast.runtime.SystemClock;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.Function;
import java.util.function.LongFunction;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Merges the servers' wait graphs, and aborts the youngest of this process's transactions in a cycle across them. */
public final class DeadlockBreaker implements AutoCloseable {

    /** The waiter needs a lock on this database that the holder has, or is ahead in the queue for. */
    private record Wait(String waiter, String holder, String database) {}

    private static final long ROUND_MILLIS = 150;
    private static final Logger LOG = LoggerFactory.getLogger(DeadlockBreaker.class);

    private final Map<ConnectionPool, AdminConnection> connections = new LinkedHashMap<>();
    private volatile boolean closed;

    /** The servers are asked one after another, so a wait counts only if two rounds in a row saw it. */
    private Set<Wait> lastRound = Set.of();

    public DeadlockBreaker(Collection<ConnectionPool> pools) {
        pools.stream()
                .filter(pool -> pool.dialect().lockWaitsQuery() != null)
                .forEach(pool -> connections.put(pool, pool.newAdminConnection()));
        if (connections.size() > 1) {
            Thread thread = new Thread(this::watch, "handfast-deadlocks");
            thread.setDaemon(true);
            thread.start();
        }
    }

    private void watch() {
        while (!closed) {
            SystemClock.INSTANCE.sleep(ROUND_MILLIS);
            try {
                round();
            } catch (RuntimeException failure) {
                LOG.warn("Could not look for deadlocks", failure);
            }
        }
    }

    private void round() {
        List<BranchConnection> slow = new ArrayList<>();
        List<ConnectionPool> involved = new ArrayList<>();
        for (ConnectionPool pool : connections.keySet()) {
            if (pool.isAvailable()
                    && slow.addAll(pool.branches().values().stream()
                            .filter(branch -> branch.isBusyFor(ROUND_MILLIS))
                            .toList())) {
                involved.add(pool);
            }
        }
        Set<Wait> waits = new HashSet<>();
        if (involved.size() > 1) {
            involved.forEach(pool -> waits.addAll(waitsOn(pool)));
        }
        Set<Wait> graph = new HashSet<>(waits);
        graph.retainAll(lastRound);
        lastRound = waits;

        Comparator<TxId> oldestFirst = Comparator.comparingLong(TxId::sequence);
        slow.sort(Comparator.comparing(BranchConnection::tx, oldestFirst.reversed()));
        for (BranchConnection youngest : slow) {
            String node = youngest.tx().toString();
            if (youngest.isDeadlockVictim() || isOnCycleAcrossDatabases(node, graph)) {
                youngest.abortForDeadlock();
                graph.removeIf(wait -> wait.waiter().equals(node));
            }
        }
    }

    /** A cycle within one database is left to its server. */
    private static boolean isOnCycleAcrossDatabases(String node, Set<Wait> graph) {
        Set<String> ahead = reach(node, graph, Wait::waiter, Wait::holder);
        Set<String> behind = reach(node, graph, Wait::holder, Wait::waiter);
        Set<String> databases = graph.stream()
                .filter(wait -> ahead.contains(wait.waiter()) && behind.contains(wait.holder()))
                .map(Wait::database)
                .collect(Collectors.toSet());
        return databases.size() > 1;
    }

    private static Set<String> reach(
            String start, Set<Wait> graph, Function<Wait, String> from, Function<Wait, String> to) {
        Map<String, List<Wait>> edges = graph.stream().collect(Collectors.groupingBy(from));
        Set<String> reached = new HashSet<>();
        for (Deque<String> next = new ArrayDeque<>(List.of(start)); !next.isEmpty(); ) {
            for (Wait wait : edges.getOrDefault(next.remove(), List.of())) {
                if (reached.add(to.apply(wait))) {
                    next.add(to.apply(wait));
                }
            }
        }
        return reached;
    }

    /** A session that is none of our branches is a node too, since a cycle may pass through it. */
    private List<Wait> waitsOn(ConnectionPool pool) {
        LongFunction<String> node = serverId -> {
            BranchConnection branch = pool.branches().get(serverId);
            return branch == null ? pool.name() + "/" + serverId : branch.tx().toString();
        };
        Sql.Row<Wait> asWait = row -> new Wait(node.apply(row.getLong(1)), node.apply(row.getLong(2)), pool.name());
        String sql = Objects.requireNonNull(pool.dialect().lockWaitsQuery());
        try {
            return Objects.requireNonNull(connections.get(pool)).call(connection -> Sql.query(connection, sql, asWait));
        } catch (ParticipantException unreachable) {
            return List.of();
        }
    }

    @Override
    public void close() {
        closed = true;
        connections.values().forEach(AdminConnection::close);
    }
}
