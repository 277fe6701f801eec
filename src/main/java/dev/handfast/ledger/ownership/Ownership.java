package dev.handfast.ledger.ownership;

import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.tables.Tables;
import java.lang.System.Logger.Level;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Says where an id lives, and how each shard stands. Every shard stores the map, and has the last word on its own ids.
 * What this instance has read from them is only a hint: {@link #unconfirmed} and {@link OwnerReads} ask for the owner's
 * word, and only {@link LockedMaps} changes a map.
 */
public final class Ownership {

    private record Stamped(String stamp, ShardRanges copy) {}

    private static final System.Logger LOG = System.getLogger(Ownership.class.getName());

    final RangeDirectory directory;

    private final Databases databases;
    private final Set<String> witnesses;
    private final MoveDirectory moves = new MoveDirectory();
    private final Map<String, Stamped> lastCopies = new ConcurrentHashMap<>();
    private final Set<String> newer = ConcurrentHashMap.newKeySet();

    public Ownership(Databases databases, ShardRanges settings, Set<String> witnesses) {
        this.databases = databases;
        this.witnesses = witnesses;
        directory = new RangeDirectory(settings);
    }

    public ShardRanges settings() {
        return directory.settings();
    }

    /** The shards' copies merged. It is empty until one has been read. */
    public ShardRanges stored() {
        return directory.stored();
    }

    /** See {@link RangeDirectory#routes}. */
    public ShardRanges routes() {
        return directory.routes();
    }

    public MoveDirectory moves() {
        return moves;
    }

    /** Whether an account may be opened under this id, by the routes that its batch has had confirmed. */
    public boolean mayOpen(long id, ShardRanges confirmed) {
        return confirmed.ownerOf(id) != null && !directory.isChangingHands(id);
    }

    /** The id's shard, or if it seems to have none, a shard that can confirm that. */
    public String toAskAbout(long id) {
        ShardRanges map = routes();
        String owner = map.shardOf(id);
        return owner != null
                ? owner
                : map.shards().stream()
                        .filter(shard -> status(shard).isReadable() && directory.hasMap(shard))
                        .findFirst()
                        .orElse(map.shards().iterator().next());
    }

    /** Never waits. */
    public ShardStatus status(String database) {
        if (!databases.names().contains(database)) {
            return ShardStatus.NOT_CONFIGURED;
        }
        boolean up = databases.isAvailable(database);
        if (up && newer.contains(database)) {
            return ShardStatus.NEWER_TABLES;
        }
        if (witnesses.contains(database)) {
            return up && hasTables(database) ? ShardStatus.READ_ONLY : ShardStatus.WITNESS;
        }
        if (!up) {
            return databases.wasReached(database) ? ShardStatus.DOWN : ShardStatus.NEVER_REACHED;
        }
        if (!hasTables(database)) {
            return ShardStatus.SPARE;
        }
        return directory.isKeptOut(database) ? ShardStatus.JOINING : ShardStatus.SERVING;
    }

    /** Another instance may make a database a shard at any time. */
    private boolean hasTables(String database) {
        return databases.hasTables(database)
                || (databases.wasReached(database)
                        && (directory.hasMap(database)
                                || stored().shards().contains(database)
                                || moves.isTarget(database)));
    }

    /** Why these shards cannot share a transaction, or null if all are serving. */
    public @Nullable String obstacle(Collection<String> shards) {
        for (String shard : shards) {
            ShardStatus status = status(shard);
            if (status != ShardStatus.SERVING) {
                return explain(shard, status);
            }
        }
        return null;
    }

    public boolean allServing() {
        return obstacle(routes().shards()) == null;
    }

    public String explain(String shard) {
        return explain(shard, status(shard));
    }

    private String explain(String shard, ShardStatus status) {
        String obstacle = databases.upgradeObstacle(shard);
        return status.explain(shard) + (obstacle == null ? "" : " " + obstacle);
    }

    /** Takes the shard out of use if its tables are of a later version, and back into use if they no longer are. */
    public MapStore.Standing readStanding(Shard shard) {
        MapStore.Standing standing = shard.map().standing();
        if (standing.version() > Tables.VERSION) {
            sawNewerTables(shard.name());
        } else {
            newer.remove(shard.name());
        }
        return standing;
    }

    public void sawNewerTables(String shard) {
        if (newer.add(shard)) {
            LOG.log(Level.WARNING, ShardStatus.NEWER_TABLES.explain(shard));
        }
    }

    /** Reads a shard's copy of the map without a lock, and corrects the routes by it. */
    public ShardRanges readMap(Shard shard) {
        ShardRanges copy = shard.map().read();
        directory.learn(shard.name(), copy);
        return copy;
    }

    /** The same for a request. It costs one row unless the map has changed. */
    public ShardRanges currentMap(Shard shard) {
        String stamp = shard.map().stamp();
        Stamped last = lastCopies.get(shard.name());
        if (last != null && last.stamp().equals(stamp)) {
            directory.learn(shard.name(), last.copy());
            return last.copy();
        }
        ShardRanges copy = readMap(shard);
        if (shard.map().stamp().equals(stamp)) {
            lastCopies.put(shard.name(), new Stamped(stamp, copy));
        }
        return copy;
    }

    /** Reads the moves that have work left on a shard. */
    public List<Move> readMoves(Shard shard) {
        List<Move> rows = shard.moves().openOrAmong(moves.openIds());
        rows.forEach(row -> moves.learn(shard.name(), row));
        return rows.stream().filter(row -> !row.leftoversOn().isEmpty()).toList();
    }

    /** Reads both, and returns the map. */
    public ShardRanges refresh(Shard shard) {
        readMoves(shard);
        return readMap(shard);
    }

    /** See {@link MapStore#hasInstanceWithoutMap}. */
    public boolean hasInstanceWithoutMap(Shard shard) {
        return shard.map().hasInstanceWithoutMap();
    }

    /**
     * Of ids that a batch has brought to this shard and found no row for, those on which the shard does not confirm the
     * routes. The others cannot change hands until the batch ends.
     */
    public List<Long> unconfirmed(Shard shard, long[] ids, ShardRanges routes) {
        boolean steady = shard.map().lock(MapStore.Lock.SHARED_IF_FREE);
        // A map that is being changed proves nothing, but can still show the way.
        ShardRanges copy = currentMap(shard);
        return Arrays.stream(ids)
                .filter(id -> !steady
                        || !copy.isAuthority(shard.name(), id)
                        || !Objects.equals(copy.shardOf(id), routes.shardOf(id)))
                .boxed()
                .toList();
    }

    /** Locks these shards' maps until the transaction ends. Call it before locking any account. */
    public LockedMaps lockMaps(Databases.Transaction transaction, Collection<String> shards) {
        Map<String, ShardRanges> copies = new TreeMap<>();
        for (String name : new TreeSet<>(shards)) {
            Shard shard = transaction.on(name);
            shard.map().lock(MapStore.Lock.EXCLUSIVE);
            copies.put(name, readMap(shard));
        }
        return new LockedMaps(transaction, directory, copies);
    }

    /** Gives a database that is up the ledger's tables, unless it is known to have them. */
    public void makeShard(String database) {
        if (!databases.hasTables(database) && !directory.hasMap(database)) {
            databases.createTables(database);
        }
    }
}
