package dev.handfast.ledger.moves;

import dev.handfast.Handfast;
import dev.handfast.Plan;
import dev.handfast.SetupException;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.RefusedException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.HistoryRows;
import dev.handfast.ledger.store.sql.RangeRows;
import dev.handfast.ledger.store.sql.ShardStore;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.lang.System.Logger.Level;
import java.sql.SQLException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import org.flywaydb.core.api.FlywayException;
import org.jspecify.annotations.Nullable;

/** What each database holds, and whether the ledger can do without it. */
public final class ShardInventory {

    /**
     * A database that could hold accounts.
     *
     * @param size null if it did not answer
     * @param neededFor why it cannot be retired, or null if it can
     */
    public record Item(
            String name,
            ShardStore.@Nullable Size size,
            boolean retired,
            @Nullable String neededFor) {}

    private static final System.Logger LOG = System.getLogger(ShardInventory.class.getName());
    private static final Duration LIMIT = Duration.ofSeconds(2);
    private static final ShardStore.Size NOTHING = new ShardStore.Size(0, 0);
    private static final int MAX_NAMED_RANGES = 10;

    private final Handfast handfast;
    private final Shards shards;
    private final Set<String> logDatabases;

    public ShardInventory(Handfast handfast, Shards shards, Set<String> logDatabases) {
        this.handfast = handfast;
        this.shards = shards;
        this.logDatabases = logDatabases;
    }

    /** In alphabetical order: every database but the witnesses, and any shard that this instance's settings lack. */
    public List<Item> list() {
        Map<String, Boolean> retired = shards.askAll(LIMIT, shard -> {
            shards.refresh(shard);
            return shards.query(shard, (store, connection) -> RangeRows.isRetired(connection));
        });
        Map<String, ShardStore.Size> sizes =
                shards.ask(retired.keySet(), LIMIT, shard -> shards.query(shard, ShardStore::size));
        Set<String> names = new TreeSet<>(shards.directory().stored().shards());
        handfast.databases().stream().filter(shards::isUsable).forEach(names::add);
        for (String name : handfast.databases()) {
            if (!shards.isShard(name) && handfast.isAvailable(name)) {
                retired.put(name, false);
                sizes.put(name, NOTHING);
            }
        }
        List<String> silent = names.stream()
                .filter(name ->
                        !retired.containsKey(name) && handfast.databases().contains(name))
                .toList();
        return names.stream()
                .map(name ->
                        new Item(name, sizes.get(name), retired.getOrDefault(name, false), neededFor(name, silent)))
                .toList();
    }

    private @Nullable String neededFor(String name, List<String> silent) {
        List<ShardRanges.Range> own = shards.directory().stored().all().stream()
                .filter(range -> range.shard().equals(name))
                .toList();
        if (!own.isEmpty()) {
            return "It owns the ids %s%s. Move all its ranges first, also those with no accounts."
                    .formatted(
                            own.stream()
                                    .limit(MAX_NAMED_RANGES)
                                    .map(Object::toString)
                                    .collect(Collectors.joining(", ")),
                            own.size() > MAX_NAMED_RANGES ? " and more" : "");
        }
        for (Move move : shards.moves().open()) {
            if (move.shards().contains(name)) {
                return "Move " + move.id() + ", of which it is part, has work left.";
            }
        }
        if (logDatabases.contains(name)) {
            return "It holds the shared log. Keep it as a witness, or take it out of handfast.log.databases first.";
        }
        return silent.isEmpty()
                ? neededByRecovery(name)
                : shards.unavailable(silent.get(0))
                        + " Only it can say whether a move or a transaction there needs this one.";
    }

    /** Its receipts are evidence for the other branches of a transaction, even when its own has ended. */
    private @Nullable String neededByRecovery(String name) {
        return handfast.inDoubt().transactions().stream()
                .filter(doubt -> !doubt.allBranchesListed()
                        || doubt.branches().stream()
                                .anyMatch(branch -> branch.database().equals(name)))
                .findFirst()
                .map(doubt -> "Transaction " + doubt.id() + " is in doubt, and recovery may need it.")
                .orElse(null);
    }

    /**
     * Marks a shard that nothing needs, so that it takes no ids while it is being removed. Empty if there is no such shard.
     *
     * @throws RefusedException if it is still needed
     */
    public Optional<Item> retire(String name, String operator) {
        return list().stream()
                .filter(item -> item.name().equals(name))
                .findFirst()
                .map(item -> {
                    if (item.neededFor() != null) {
                        throw refused(name, item.neededFor());
                    }
                    if (!item.retired()) {
                        mark(name);
                        LOG.log(
                                Level.INFO,
                                "Shard \"{0}\" is retired, as {1} asked. Take it out of the settings",
                                name,
                                operator);
                    }
                    return new Item(name, item.size(), true, null);
                });
    }

    private void mark(String name) {
        try {
            shards.makeShard(name);
        } catch (SQLException | SetupException | FlywayException failure) {
            throw new UnavailableException("The shard was not retired. " + SqlFailures.describe(failure));
        }
        Shards.Ended ended = shards.transact(
                List.of(name),
                LIMIT,
                plan -> shards.query(name, (store, connection) -> {
                    store.lockMap(connection, ShardStore.MapLock.EXCLUSIVE);
                    if (shards.readMap(name, connection).shards().contains(name)
                            || !shards.readMoves(name, connection).isEmpty()) {
                        throw refused(name, "It has just been given ids.");
                    }
                    if (!HistoryRows.isEmpty(connection)) {
                        throw refused(
                                name,
                                "It owns no ids, but its tables still have accounts or some of their history. Find out whose they are.");
                    }
                    RangeRows.retire(connection);
                    return true;
                }));
        if (ended.failure() instanceof RefusedException refusal) {
            throw refusal;
        }
        if (ended.outcome() != Plan.Outcome.COMMITTED) {
            throw new OutcomeUnknownException(
                    "The shard may not have been retired, so ask again. " + SqlFailures.describe(ended.failure()));
        }
    }

    private static RefusedException refused(String name, String cause) {
        return new RefusedException("retire-refused", "Shard \"" + name + "\" is still needed. " + cause);
    }
}
