package dev.handfast.ledger.ownership;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.RangeFinding;
import dev.handfast.ledger.model.ranges.RangeReconciler;
import dev.handfast.ledger.model.ranges.RangeReconciler.Reconciliation;
import dev.handfast.ledger.model.ranges.RangeReconciler.Survey;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.tables.Changes;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.BiPredicate;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;

/** One attempt to seed the shards, spread the map among them, and change it as the settings ask. */
final class RangeRound {

    /** What a shard has stored. */
    private record Reading(ShardRanges copy, MapStore.Standing standing, List<Move> moves, boolean oldInstance) {}

    /** Looks into the shards, in a transaction or without. */
    private record Contents(Function<String, Shard> on) implements RangeReconciler.Contents {

        @Override
        public boolean isOccupied(String shard, IdSpan ids) {
            return !on.apply(shard).books().accounts(ids, 1).isEmpty()
                    || on.apply(shard).rows().refusals(ids, MAX_REFUSALS + 1).size() > MAX_REFUSALS;
        }

        @Override
        public boolean hasRefusals(String shard, IdSpan ids) {
            return !on.apply(shard).rows().refusals(ids, 1).isEmpty();
        }

        @Override
        public boolean wasToMove(String shard, IdSpan ids, String target) {
            return on.apply(shard).moves().wasCancelled(ids, target);
        }
    }

    /** As many refusals as one transaction takes along to the new owner of their payers' ids. */
    private static final int MAX_REFUSALS = 10_000;

    /** As many as fit into memory, with whatever metadata. */
    private static final int REFUSALS_AT_ONCE = 500;

    private static final Duration READ_LIMIT = Duration.ofSeconds(2);
    private static final Duration WRITE_LIMIT = Duration.ofSeconds(10);

    private final Databases databases;
    private final Ownership ownership;
    private final Readers readers;
    private final ShardRanges settings;
    private final Set<String> lost;
    private final Map<String, Reading> readings = new TreeMap<>();
    private List<RangeFinding> findings = List.of();
    private boolean movedRefusals;

    RangeRound(Databases databases, Ownership ownership, Readers readers, Set<String> lost) {
        this.databases = databases;
        this.ownership = ownership;
        this.readers = readers;
        this.lost = lost;
        settings = ownership.settings();
    }

    /** Returns what is left to report. It throws if a shard failed half-way, or its map was locked. */
    List<RangeFinding> run() {
        Contents contents = new Contents(databases::on);
        readings.putAll(readers.askAll(READ_LIMIT, this::read));
        for (String shard : List.copyOf(readings.keySet())) {
            ShardRanges seed = copyOn(shard).isEmpty() ? reconciler(contents).seed(shard) : null;
            if (seed != null) {
                writeAlone(shard, stored -> stored.isEmpty() ? seed : stored);
            }
        }
        Reconciliation next = reconciler(contents).reconcile();
        findings = next.findings();
        if (next.atomic() || (next.writable() && hasMisplacedRefusals(contents, next.map()))) {
            changeTogether();
        } else if (next.writable()) {
            for (String shard : members(next.map())) {
                if (!copyOn(shard).isEmpty() && !copyOn(shard).equals(next.map())) {
                    // Only hints: this shard's own ids stay as they were, and a later change wins the merge.
                    writeAlone(shard, stored -> ShardRanges.merge(Map.of(shard, stored, "", next.map())));
                }
            }
        }
        return findings;
    }

    /** Whether every shard that is up has answered and has its map, and no refusals may be left to move. */
    boolean isComplete() {
        return !movedRefusals
                && settings.shards().stream()
                        .filter(shard -> ownership.status(shard).isReadable())
                        .allMatch(shard ->
                                readings.containsKey(shard) && !copyOn(shard).isEmpty());
    }

    private Reading read(Shard shard) {
        // The name first, since a map that is stored in between brings a name with it.
        MapStore.Standing standing = ownership.readStanding(shard);
        return new Reading(
                ownership.readMap(shard), standing, ownership.readMoves(shard), ownership.hasInstanceWithoutMap(shard));
    }

    private RangeReconciler reconciler(Contents contents) {
        Map<String, ShardRanges> copies = new TreeMap<>();
        readings.forEach((shard, reading) -> copies.put(shard, reading.copy()));
        Set<String> absent = new TreeSet<>(settings.shards());
        absent.addAll(ShardRanges.merge(copies).shards());
        absent.removeIf(shard -> readings.containsKey(shard) || (lost.contains(shard) && !isConfigured(shard)));
        boolean allKnowTheMap = readings.values().stream().noneMatch(Reading::oldInstance);
        // With no copy in sight, a first start looks just like a new shard that cannot reach the older ones.
        boolean informed = absent.isEmpty() || copies.values().stream().anyMatch(copy -> !copy.isEmpty());
        boolean admitsNew = allKnowTheMap
                && informed
                && absent.stream().allMatch(shard -> isConfigured(shard) && !databases.isKnown(shard));
        Set<String> upgraded = shardsWhose(
                reading -> reading.standing().named() && reading.copy().isEmpty());
        Set<String> retired = shardsWhose(reading -> reading.standing().retired());
        boolean admitsChanges = allKnowTheMap && absent.isEmpty();
        Survey survey = new Survey(copies, upgraded, lost, retired, moving(), admitsNew, admitsChanges);
        return new RangeReconciler(settings, survey, contents);
    }

    private Set<String> shardsWhose(Predicate<Reading> test) {
        return readings.keySet().stream()
                .filter(shard -> test.test(readings.get(shard)))
                .collect(Collectors.toSet());
    }

    /** A move looks after these ids, and after their rows on shards that do not own them. */
    private List<IdSpan> moving() {
        return readings.values().stream()
                .flatMap(reading -> reading.moves().stream())
                .map(Move::ids)
                .distinct()
                .toList();
    }

    private boolean isConfigured(String shard) {
        return databases.names().contains(shard);
    }

    /** Those that have answered, and that own ids by this map or by their own. */
    private List<String> members(ShardRanges map) {
        return readings.keySet().stream()
                .filter(shard ->
                        map.shards().contains(shard) || copyOn(shard).shards().contains(shard))
                .toList();
    }

    private void writeAlone(String shard, UnaryOperator<ShardRanges> change) {
        withLocks(List.of(shard), (transaction, maps) -> maps.store(shard, change.apply(maps.copyOn(shard))));
    }

    /** What was read without a lock may have been half of another instance's change, so all is worked out again. */
    private void changeTogether() {
        Set<String> locked = new TreeSet<>(members(ownership.stored()));
        locked.addAll(members(settings));
        withLocks(locked, (transaction, maps) -> {
            readings.clear();
            locked.forEach(shard -> readings.put(shard, read(transaction.on(shard))));
            Contents contents = new Contents(transaction::on);
            RangeReconciler reconciler = reconciler(contents);
            Reconciliation next = reconciler.reconcile();
            findings = next.findings();
            if (!next.writable()) {
                return false;
            }
            List<String> members = members(next.map()).stream()
                    .filter(shard -> !reconciler.isLeftOut(shard))
                    .toList();
            boolean wrote = false;
            for (String shard : members) {
                for (ShardRanges.Claim claim : misplacedOn(contents, shard, next.map(), members)) {
                    Shard owner = transaction.on(claim.owner().shard());
                    moveRefusals(transaction.on(shard), owner, claim.ids());
                }
                wrote |= maps.store(shard, next.map());
            }
            if (wrote) {
                shareFloor(transaction, members);
            }
            return wrote || movedRefusals;
        });
    }

    /** A trial balance has said of ids with no account that none was opened by its time, whichever shard gets them. */
    private static void shareFloor(Databases.Transaction transaction, List<String> shards) {
        long floor = shards.stream()
                .mapToLong(shard -> transaction.on(shard).books().floorMicros())
                .max()
                .orElse(0);
        shards.forEach(shard -> transaction.on(shard).batches().write(Changes.of(List.of(), floor)));
    }

    private boolean hasMisplacedRefusals(Contents contents, ShardRanges map) {
        List<String> members =
                members(map).stream().filter(shard -> !copyOn(shard).isEmpty()).toList();
        return members.stream()
                .anyMatch(shard -> !misplacedOn(contents, shard, map, members).isEmpty());
    }

    /** The other members' claims among whose ids the shard has refusals: after a hand-over, or an upgrade with new ranges. */
    private List<ShardRanges.Claim> misplacedOn(
            Contents contents, String shard, ShardRanges map, List<String> members) {
        if (map.outside(shard).stream().noneMatch(ids -> contents.hasRefusals(shard, ids))) {
            return List.of();
        }
        return map.without(moving()).claims().stream()
                .filter(claim -> !claim.owner().shard().equals(shard)
                        && members.contains(claim.owner().shard())
                        && contents.hasRefusals(shard, claim.ids()))
                .toList();
    }

    /** A key keeps its outcome when its payer's id changes hands. */
    private void moveRefusals(Shard holder, Shard owner, IdSpan payers) {
        movedRefusals = true;
        List<String> ids = holder.rows().refusals(payers, MAX_REFUSALS);
        for (int i = 0; i < ids.size(); i += REFUSALS_AT_ONCE) {
            owner.copyRefusals(holder, ids.subList(i, Math.min(ids.size(), i + REFUSALS_AT_ONCE)));
        }
        holder.deleteTransfers(ids);
        holder.rows().takeNewRefusals(payers, MAX_REFUSALS);
    }

    /** The change returns whether there is anything to commit. */
    private void withLocks(Collection<String> names, BiPredicate<Databases.Transaction, LockedMaps> change) {
        Databases.Ended<Boolean> ended = databases.transact(
                names,
                WRITE_LIMIT,
                transaction -> change.test(transaction, ownership.lockMaps(transaction, names)) ? true : null);
        if (ended.failure() != null) {
            throw new UnavailableException(ended.cause());
        }
        names.forEach(shard -> readings.put(shard, read(databases.on(shard))));
    }

    private ShardRanges copyOn(String shard) {
        return Objects.requireNonNull(readings.get(shard)).copy();
    }
}
