package dev.handfast.ledger.moves;

import dev.handfast.Plan;
import dev.handfast.SetupException;
import dev.handfast.ledger.feed.FeedKeeper;
import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.LockedMaps;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.ownership.ShardStatus;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** What each database holds, and whether the ledger can do without it. */
public record ShardInventory(
        Databases databases, Ownership ownership, Readers readers, FeedKeeper feed, Set<String> logDatabases) {

    /**
     * A database that could hold accounts.
     *
     * @param size null if it did not answer
     * @param neededFor why it cannot be retired, or null if it can
     */
    public record Item(
            String name,
            RowStore.@Nullable Size size,
            boolean retired,
            @Nullable String neededFor) {}

    /** A shard that has been retired, and how many events it still has. */
    public record Retired(Item item, long events) {}

    private static final System.Logger LOG = System.getLogger(ShardInventory.class.getName());
    private static final Duration LIMIT = Duration.ofSeconds(2);
    private static final RowStore.Size NOTHING = new RowStore.Size(0, 0);
    private static final int MAX_NAMED_RANGES = 10;

    /** In alphabetical order: every database but the witnesses, and any shard that this instance's settings lack. */
    public List<Item> list() {
        Map<String, Boolean> retired = readers.askAll(LIMIT, shard -> {
            ownership.readMoves(shard);
            ownership.currentMap(shard);
            return ownership.readStanding(shard).retired();
        });
        Map<String, RowStore.Size> sizes =
                readers.ask(retired.keySet(), LIMIT, shard -> shard.rows().size());
        Set<String> names = new TreeSet<>(ownership.stored().shards());
        for (String name : databases.names()) {
            if (!ownership.status(name).isRuledOut()) {
                names.add(name);
            }
            if (ownership.status(name) == ShardStatus.SPARE) {
                retired.put(name, false);
                sizes.put(name, NOTHING);
            }
        }
        List<String> silent = names.stream()
                .filter(name -> !retired.containsKey(name) && databases.names().contains(name))
                .toList();
        return names.stream()
                .map(name ->
                        new Item(name, sizes.get(name), retired.getOrDefault(name, false), neededFor(name, silent)))
                .toList();
    }

    private @Nullable String neededFor(String name, List<String> silent) {
        List<ShardRanges.Range> own = ownership.stored().all().stream()
                .filter(range -> range.shard().equals(name))
                .toList();
        if (!own.isEmpty()) {
            String named =
                    own.stream().limit(MAX_NAMED_RANGES).map(Object::toString).collect(Collectors.joining(", "));
            return "It owns the ids %s%s. Move all its ranges first, also those with no accounts."
                    .formatted(named, own.size() > MAX_NAMED_RANGES ? " and more" : "");
        }
        for (Move move : ownership.moves().open()) {
            if (move.shards().contains(name)) {
                return "Move " + move.id() + ", of which it is part, has work left.";
            }
        }
        if (logDatabases.contains(name)) {
            return "It holds the shared log. Keep it as a witness, or take it out of handfast.log.databases first.";
        }
        return silent.isEmpty()
                ? neededByRecovery(name)
                : ownership.explain(silent.get(0))
                        + " Only it can say whether a move or a transaction there needs this one.";
    }

    /** Its receipts are evidence for the other branches of a transaction, even when its own has ended. */
    private @Nullable String neededByRecovery(String name) {
        return databases.inDoubt().transactions().stream()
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
     * @throws ConflictException if it is still needed
     */
    public Optional<Retired> retire(String name, String operator) {
        Item item = list().stream()
                .filter(one -> one.name().equals(name))
                .findFirst()
                .orElse(null);
        if (item == null) {
            return Optional.empty();
        }
        if (item.neededFor() != null) {
            throw refused(name, item.neededFor());
        }
        if (!item.retired()) {
            store(name);
            LOG.log(Level.INFO, "Shard \"{0}\" is retired, as {1} asked. Take it out of the settings", name, operator);
        }
        try {
            return Optional.of(new Retired(
                    new Item(name, item.size(), true, null),
                    feed.awaitNumbers(name).kept()));
        } catch (UnavailableException uncounted) {
            throw new OutcomeUnknownException("The shard is retired, but its events could not be counted. Ask again.");
        }
    }

    private void store(String name) {
        try {
            ownership.makeShard(name);
        } catch (ShardException | SetupException failure) {
            throw new UnavailableException("The shard was not retired. " + ShardException.describe(failure));
        }
        Databases.Ended<?> ended = databases.transact(List.of(name), LIMIT, transaction -> {
            LockedMaps maps = ownership.lockMaps(transaction, List.of(name));
            Shard shard = transaction.on(name);
            if (maps.copyOn(name).shards().contains(name)
                    || !ownership.readMoves(shard).isEmpty()) {
                throw refused(name, "It has just been given ids.");
            }
            if (!Tables.all().stream()
                    .allMatch(table ->
                            table.travel() == Table.Travel.NEVER || shard.rows().isEmpty(table))) {
                throw refused(
                        name,
                        "It owns no ids, but its tables still have accounts or some of their history. Find out whose they are.");
            }
            maps.retire(name);
            return maps;
        });
        if (ended.failure() instanceof ConflictException refusal) {
            throw refusal;
        }
        if (ended.outcome() != Plan.Outcome.COMMITTED) {
            throw new OutcomeUnknownException("The shard may not have been retired, so ask again. " + ended.cause());
        }
    }

    private static ConflictException refused(String name, String cause) {
        return new ConflictException("retire-refused", "Shard \"" + name + "\" is still needed. " + cause);
    }
}
