package dev.handfast.jdbc;

import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.WaitGraph.Wait;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.LongFunction;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Merges the servers' wait graphs, and aborts the youngest of this process's transactions in a cycle across them. */
final class DeadlockBreaker implements AutoCloseable {

    private static final long ROUND_MILLIS = 150;
    private static final Logger LOG = LoggerFactory.getLogger(DeadlockBreaker.class);

    private final Map<Database, Line> lines = new LinkedHashMap<>();
    private final Thread thread = new Thread(this::watch, "handfast-deadlocks");
    private volatile boolean closed;

    /** The servers are asked one after another, so a wait counts only if two rounds in a row saw it. */
    private Set<Wait<String>> lastRound = Set.of();

    DeadlockBreaker(Collection<Database> databases) {
        databases.stream()
                .filter(database -> database.connector.dialect.lockWaitsQuery() != null)
                .forEach(database -> lines.put(database, new Line(database.connector, Purpose.RECOVERY)));
        if (lines.size() > 1) {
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
        List<JdbcBranch> slow = new ArrayList<>();
        List<Database> involved = new ArrayList<>();
        for (Database database : lines.keySet()) {
            if (database.trouble().isEmpty() && slow.addAll(database.branchesBusyFor(ROUND_MILLIS))) {
                involved.add(database);
            }
        }
        Set<Wait<String>> waits = new HashSet<>();
        if (involved.size() > 1) {
            involved.forEach(database -> waits.addAll(waitsOn(database)));
        }
        WaitGraph<String> graph =
                new WaitGraph<>(waits.stream().filter(lastRound::contains).collect(Collectors.toSet()));
        lastRound = waits;

        slow.sort(Comparator.comparingLong((JdbcBranch branch) -> branch.tx().sequence())
                .reversed());
        for (JdbcBranch youngest : slow) {
            String node = youngest.tx().toString();
            if (youngest.isDeadlockVictim() || graph.isOnCycleAcrossDatabases(node)) {
                youngest.abortForDeadlock();
                graph = graph.without(node);
            }
        }
    }

    /** A session that is not one of our branches stands for itself, since a cycle may pass through it. */
    private List<Wait<String>> waitsOn(Database database) {
        LongFunction<String> node = serverId -> {
            JdbcBranch branch = database.branchOn(serverId);
            return branch == null
                    ? database.name() + "/" + serverId
                    : branch.tx().toString();
        };
        String sql = Objects.requireNonNull(database.connector.dialect.lockWaitsQuery());
        try {
            return Objects.requireNonNull(lines.get(database))
                    .call(session -> Sql.query(
                            session.connection(),
                            sql,
                            row -> new Wait<>(
                                    node.apply(row.getLong(1)), node.apply(row.getLong(2)), database.name())));
        } catch (ParticipantException unreachable) {
            return List.of();
        }
    }

    @Override
    public void close() {
        closed = true;
        lines.values().forEach(Line::close);
    }
}
