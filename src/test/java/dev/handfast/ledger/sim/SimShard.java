package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.events.FeedPart;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.port.ShardException.Kind;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.BooleanSupplier;
import java.util.function.LongSupplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** One database: committed rows, the uncommitted ones of each session, row locks and the map's lock. */
public final class SimShard {

    /** How a session waits for a lock. */
    public interface Waiting {

        /** Returns whether the condition came true in time. */
        boolean until(BooleanSupplier condition, long limitMillis);
    }

    /** The tables beside the registry's. */
    enum Own {
        MAP,
        FLOOR,
        MOVE,
        ANNOUNCED,
        RETIRED,
        NEW_EVENT,
        EVENT,
        FEED
    }

    private static final Object DELETED = new Object();

    final String name;
    public int version = Tables.VERSION;
    LongSupplier clock = () -> 1_800_000_000_000_000L;
    Runnable onUnlock = () -> {};

    private final Map<Object, Map<Object, Object>> committed = new HashMap<>();
    private final Map<Object, Session> locks = new HashMap<>();
    private final Set<Session> mapReaders = new HashSet<>();
    private final Set<Session> mapQueue = new HashSet<>();
    private Session mapWriter;

    /** By name, the sessions that have locked or written rows of a table, and have not ended. */
    private final Map<Session, String> unended = new LinkedHashMap<>();

    /** Rises whatever becomes of the transaction, as a sequence does. */
    long drawn;

    public SimShard(String name) {
        this.name = name;
    }

    /** What identifies a row of a table in the registry. */
    static Object keyOf(Row row) {
        Table<?> table = row.table();
        if (table.replacedBy().size() == 1) {
            return row.get(table.replacedBy().get(0));
        }
        return switch (table.travel()) {
            case AT_HAND_OVER -> row.owner();
            case BY_SEQUENCE -> List.of(row.owner(), row.number("seq"));
            case WITH_TRANSFER -> row.get(table.transferColumn());
            case NEVER -> values(row);
        };
    }

    public static List<Object> values(Row row) {
        return IntStream.range(0, row.table().columns().size())
                .mapToObj(row::get)
                .toList();
    }

    /** One transaction, at read committed. It keeps its locks until it ends, and so also once it is prepared. */
    public final class Session {

        final SimShard shard = SimShard.this;

        private final Waiting waiting;
        private final Map<Object, Map<Object, Object>> written = new LinkedHashMap<>(2);
        private final List<Object> held = new ArrayList<>(0);
        private final Set<Object> used = new HashSet<>(2);

        public Session(Waiting waiting) {
            this.waiting = waiting;
        }

        public Shard stores() {
            return new Shard(
                    name,
                    new SimBatchStore(this),
                    new SimBookStore(this),
                    new SimMapStore(this),
                    new SimMoveStore(this),
                    new SimRowStore(this),
                    new SimFeedStore(this));
        }

        Object get(Object table, Object key) {
            Object own = written.getOrDefault(table, Map.of()).get(key);
            return own == DELETED
                    ? null
                    : own != null
                            ? own
                            : committed.getOrDefault(table, Map.of()).get(key);
        }

        Stream<Object> all(Object table) {
            Map<Object, Object> rows = committed.getOrDefault(table, Map.of());
            if (written.containsKey(table)) {
                rows = new LinkedHashMap<>(rows);
                rows.putAll(written.get(table));
            }
            return new ArrayList<>(rows.values()).stream().filter(row -> row != DELETED);
        }

        Stream<Row> rows(Table<?> table) {
            return all(table).map(Row.class::cast);
        }

        Stream<Row> rows(Table<?> table, long first, long last) {
            return rows(table).filter(row -> row.owner() >= first && row.owner() <= last);
        }

        /** A value of null deletes the row. */
        void put(Object table, Object key, Object value) {
            lock(table, key, 300);
            written.computeIfAbsent(table, unused -> new LinkedHashMap<>()).put(key, value == null ? DELETED : value);
        }

        void delete(Row row) {
            put(row.table(), keyOf(row), null);
        }

        void use(Object table) {
            used.add(table);
            unended.computeIfAbsent(this, same -> "s" + ++drawn);
        }

        Set<String> unended(Object table) {
            return unended.keySet().stream()
                    .filter(other -> other.used.contains(table))
                    .map(unended::get)
                    .collect(Collectors.toCollection(TreeSet::new));
        }

        /** The parts that it has added to the feed. */
        List<FeedPart> writtenParts() {
            return written.getOrDefault(Own.NEW_EVENT, Map.of()).values().stream()
                    .map(part -> ((SimFeedStore.Arrived) part).part())
                    .toList();
        }

        boolean isFree(Object table, Object key) {
            return locks.getOrDefault(List.of(table, key), this) == this;
        }

        void lock(Object table, Object key, long limitMillis) {
            use(table);
            await(() -> isFree(table, key), limitMillis);
            List<Object> lock = List.of(table, key);
            if (locks.put(lock, this) == null) {
                held.add(lock);
            }
        }

        boolean lockMap(MapStore.Lock how) {
            BooleanSupplier shareable =
                    () -> mapWriter == this || mapReaders.contains(this) || (mapWriter == null && mapQueue.isEmpty());
            if (how == MapStore.Lock.EXCLUSIVE) {
                mapQueue.add(this);
                try {
                    await(
                            () -> (mapWriter == null || mapWriter == this)
                                    && mapReaders.stream().allMatch(this::equals),
                            300);
                } finally {
                    mapQueue.remove(this);
                    onUnlock.run();
                }
                mapWriter = this;
            } else if (how == MapStore.Lock.SHARED || shareable.getAsBoolean()) {
                await(shareable, 500);
                mapReaders.add(this);
            } else {
                return false;
            }
            return true;
        }

        private void await(BooleanSupplier condition, long limitMillis) {
            if (!condition.getAsBoolean() && !waiting.until(condition, limitMillis)) {
                throw failure(Kind.LOCK_TIMEOUT);
            }
        }

        boolean mayWait(BooleanSupplier condition, long limitMillis) {
            return condition.getAsBoolean() || waiting.until(condition, limitMillis);
        }

        public void requireKnownVersion() {
            if (version > Tables.VERSION) {
                throw failure(Kind.NEWER_TABLES);
            }
        }

        boolean wrote() {
            return !written.isEmpty();
        }

        boolean wrote(Object table) {
            return written.containsKey(table);
        }

        /** The rows of the registry's tables that it has inserted or changed. */
        List<Row> writtenRows() {
            return written.values().stream()
                    .flatMap(rows -> rows.values().stream())
                    .filter(Row.class::isInstance)
                    .map(Row.class::cast)
                    .toList();
        }

        public void end(boolean commit) {
            if (commit) {
                written.forEach((table, rows) -> {
                    Map<Object, Object> stored = committed.computeIfAbsent(table, unused -> new LinkedHashMap<>());
                    rows.forEach((key, value) -> stored.compute(key, (same, old) -> value == DELETED ? null : value));
                });
            }
            written.clear();
            used.clear();
            unended.remove(this);
            held.forEach(locks::remove);
            boolean freed = mapReaders.remove(this) || mapWriter == this || !held.isEmpty();
            held.clear();
            mapWriter = mapWriter == this ? null : mapWriter;
            if (freed) {
                onUnlock.run();
            }
        }
    }

    /** A look at what is committed. */
    Session look() {
        return new Session((condition, limit) -> false);
    }

    ShardException failure(Kind kind) {
        return new ShardException(kind, name, kind + " on " + name, kind.name());
    }
}
