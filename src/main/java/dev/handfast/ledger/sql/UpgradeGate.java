package dev.handfast.ledger.sql;

import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Holds back the upgrade of every shard while one that answers cannot be upgraded. An old instance stops at the first
 * shard that has changed, and this one starts at the last, so in between neither would serve.
 */
public final class UpgradeGate {

    /** What the last look at a shard has found in the way, or the empty string, and when the two looks before it were. */
    private record Look(String obstacle, long nanos, long lastNanos, long lastButOneNanos) {}

    /** For the first look at the other shards. One that takes longer does not answer. */
    private static final long WAIT_NANOS = TimeUnit.SECONDS.toNanos(3);

    /** A shard is taken to be down once another has been tried twice since its last look, and this long has passed. */
    private static final long STALE_NANOS = TimeUnit.SECONDS.toNanos(10);

    /**
     * Trying to take the locks would stall the old instances at every try. Autovacuum has no user, and gives way.
     * The first two versions also change ledger.account.
     */
    private static final String LOCKS = """
            SELECT DISTINCT virtualtransaction, CASE WHEN l.pid IS NULL THEN 'a prepared transaction, which GET /ops/in-doubt may show'
                ELSE format('the session %s (%s, of the user %s)', l.pid, coalesce(nullif(application_name, ''), 'with no name'), usename) END
            FROM pg_locks l JOIN pg_class c ON c.oid = relation LEFT JOIN pg_stat_activity a USING (pid)
            WHERE database = (SELECT oid FROM pg_database WHERE datname = current_database())
              AND relnamespace = 'ledger'::regnamespace AND (l.pid IS NULL OR usesysid IS NOT NULL)
              AND (relname IN ('shard', 'move', 'account_state', 'retirement') OR (relname = 'account' AND ? < 2))""";

    private final Set<String> databases;
    private final Map<String, Look> looks = new ConcurrentHashMap<>();
    private final Map<String, String> waiting = new ConcurrentHashMap<>();
    private final CompletableFuture<Void> allSeen = new CompletableFuture<>();
    private final long startNanos = System.nanoTime();
    private volatile boolean begun;

    /** Any of the databases may be a shard, whatever the settings say. */
    UpgradeGate(Set<String> databases) {
        this.databases = databases;
    }

    /** For a database that needs no upgrade. If it is a shard {@code inUse}, the old instances have stopped already. */
    void isCurrent(String shard, boolean inUse) {
        begun |= inUse;
        waiting.remove(shard);
        record(shard, "");
    }

    /** Returns if this PostgreSQL shard may be upgraded now. The resource manager logs a failure, and tries again. */
    void pass(String shard, int version, Connection connection) throws SQLException {
        Map<String, String> lasting = holders(connection, version);
        if (!lasting.isEmpty()) {
            LedgerSchema.hasRow(connection, "SELECT pg_sleep(0.3)");
            lasting.keySet().retainAll(holders(connection, version).keySet());
        }
        record(
                shard,
                lasting.values().stream()
                        .findFirst()
                        .map(holder -> "the ledger's tables on shard \"%s\" are in use by %s".formatted(shard, holder))
                        .orElse(""));
        if (!begun) {
            allSeen.completeOnTimeout(null, WAIT_NANOS, TimeUnit.NANOSECONDS).join();
        }
        String obstacle = new TreeMap<>(looks)
                .entrySet().stream()
                        .filter(look -> look.getKey().equals(shard)
                                || (!begun && !isStale(look.getValue(), Objects.requireNonNull(looks.get(shard)))))
                        .map(look -> look.getValue().obstacle())
                        .filter(words -> !words.isEmpty())
                        .collect(Collectors.joining(", and "));
        if (!obstacle.isEmpty()) {
            String reason = "The upgrade waits, since " + obstacle + ".";
            waiting.put(shard, reason);
            throw new SQLException(reason, "55006");
        }
    }

    private static boolean isStale(Look other, Look own) {
        return own.nanos() - other.nanos() > STALE_NANOS && own.lastButOneNanos() - other.nanos() > 0;
    }

    private static Map<String, String> holders(Connection connection, int version) throws SQLException {
        Map<String, String> holders = new TreeMap<>();
        try (PreparedStatement statement = connection.prepareStatement(LOCKS)) {
            statement.setInt(1, version);
            for (ResultSet row = statement.executeQuery(); row.next(); ) {
                holders.put(row.getString(1), row.getString(2));
            }
        }
        return holders;
    }

    private void record(String shard, String obstacle) {
        long now = System.nanoTime();
        looks.compute(
                shard,
                (same, last) -> last == null
                        ? new Look(obstacle, now, startNanos, startNanos)
                        : new Look(obstacle, now, last.nanos(), last.lastNanos()));
        if (looks.keySet().containsAll(databases)) {
            allSeen.complete(null);
        }
    }

    void failed(String shard, String reason) {
        waiting.put(shard, reason);
    }

    @Nullable
    String obstacleOf(String shard) {
        return waiting.get(shard);
    }

    /** Why no shard has been upgraded, or null if one has or none needs it. */
    public @Nullable String obstacleToAll() {
        return begun ? null : waiting.values().stream().sorted().findFirst().orElse(null);
    }
}
