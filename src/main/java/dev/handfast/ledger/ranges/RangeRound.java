package dev.handfast.ledger.ranges;

import dev.handfast.Handfast;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.RangeFinding;
import dev.handfast.ledger.model.ranges.RangePlanner;
import dev.handfast.ledger.model.ranges.RangePlanner.RangePlan;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.MoveRows;
import dev.handfast.ledger.store.sql.RangeRows;
import dev.handfast.ledger.store.sql.ShardStore;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.sql.SQLException;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** One attempt to seed the shards, spread the map among them, and change it as the settings ask. */
final class RangeRound implements RangePlanner.Contents {

    /** What a shard has stored. */
    private record Reading(ShardRanges copy, boolean named, boolean retired, List<Move> moves, boolean oldInstance) {}

    private static final Duration READ_LIMIT = Duration.ofSeconds(2);
    private static final Duration WRITE_LIMIT = Duration.ofSeconds(10);

    private final Handfast handfast;
    private final Shards shards;
    private final ShardRanges settings;
    private final Set<String> lost;
    private final Map<String, Reading> readings = new TreeMap<>();
    private @Nullable RangePlan confirmed;
    private boolean gathered;

    RangeRound(Handfast handfast, Shards shards, Set<String> lost) {
        this.handfast = handfast;
        this.shards = shards;
        this.lost = lost;
        settings = shards.directory().settings();
    }

    /**
     * Returns what is left to report.
     *
     * @throws UnavailableException if a shard failed half-way, or its map was locked. A later round may do better
     */
    List<RangeFinding> run() {
        readings.putAll(shards.askAll(READ_LIMIT, this::read));
        for (String shard : List.copyOf(readings.keySet())) {
            ShardRanges seed = copyOn(shard).isEmpty() ? planner().seed(shard) : null;
            if (seed != null) {
                writeAlone(shard, stored -> stored.isEmpty() ? seed : stored);
            }
        }
        RangePlan plan = planner().plan();
        if (plan.atomic() || (plan.writable() && hasStrays(plan.map()))) {
            return changeTogether().findings();
        }
        for (String shard : plan.writable() ? members(plan.map()) : List.<String>of()) {
            if (!copyOn(shard).isEmpty() && !copyOn(shard).equals(plan.map())) {
                // Only hints: the plan leaves this shard's own ids as they were, and a later change wins the merge.
                writeAlone(shard, stored -> ShardRanges.merge(Map.of(shard, stored, "", plan.map())));
            }
        }
        return plan.findings();
    }

    /** Whether every shard that is up has answered and has its map, and no refusals may be left to gather. */
    boolean isComplete() {
        return !gathered
                && settings.shards().stream()
                        .filter(shards::isAvailable)
                        .allMatch(shard ->
                                readings.containsKey(shard) && !copyOn(shard).isEmpty());
    }

    private Reading read(String shard) throws SQLException {
        return shards.query(shard, (store, connection) -> {
            // The name first, since a map that is stored in between brings a name with it.
            boolean named = RangeRows.isNamed(connection);
            return new Reading(
                    shards.readMap(shard, connection),
                    named,
                    RangeRows.isRetired(connection),
                    shards.readMoves(shard, connection),
                    store.hasInstanceWithoutMap(connection));
        });
    }

    private RangePlanner planner() {
        Map<String, ShardRanges> copies = new TreeMap<>();
        readings.forEach((shard, reading) -> copies.put(shard, reading.copy()));
        Set<String> upgraded = readings.keySet().stream()
                .filter(shard -> reading(shard).named() && copyOn(shard).isEmpty())
                .collect(Collectors.toSet());
        Set<String> absent = new TreeSet<>(settings.shards());
        absent.addAll(ShardRanges.merge(copies).shards());
        absent.removeIf(shard -> readings.containsKey(shard) || (lost.contains(shard) && !isConfigured(shard)));
        boolean allKnowTheMap = readings.values().stream().noneMatch(Reading::oldInstance);
        // With no copy in sight, a first start looks just like a new shard whose elders cannot be reached.
        boolean informed = absent.isEmpty() || copies.values().stream().anyMatch(copy -> !copy.isEmpty());
        boolean admitsNew = allKnowTheMap
                && informed
                && absent.stream().allMatch(shard -> isConfigured(shard) && !handfast.isKnown(shard));
        Set<String> retired = readings.keySet().stream()
                .filter(shard -> reading(shard).retired())
                .collect(Collectors.toSet());
        return new RangePlanner(
                settings,
                new RangePlanner.Survey(
                        copies, upgraded, lost, retired, moving(), admitsNew, allKnowTheMap && absent.isEmpty()),
                this);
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
        return handfast.databases().contains(shard);
    }

    /** Those that have answered, and that own ids by this map or by their own. */
    private List<String> members(ShardRanges map) {
        return readings.keySet().stream()
                .filter(shard ->
                        map.shards().contains(shard) || copyOn(shard).shards().contains(shard))
                .toList();
    }

    private void writeAlone(String shard, UnaryOperator<ShardRanges> change) {
        transact(List.of(shard), plan -> {
            lockAndRead(shard);
            return write(shard, change.apply(copyOn(shard)));
        });
    }

    /** What was read without a lock may have been half of another instance's change, so the plan is made again. */
    private RangePlan changeTogether() {
        Set<String> locked = new TreeSet<>(members(shards.directory().stored()));
        locked.addAll(members(settings));
        transact(locked, transaction -> {
            for (String shard : locked) {
                lockAndRead(shard);
            }
            readings.keySet().retainAll(locked);
            RangePlanner planner = planner();
            RangePlan plan = planner.plan();
            confirmed = plan;
            if (!plan.writable()) {
                return false;
            }
            List<String> members = members(plan.map()).stream()
                    .filter(shard -> !planner.isLeftOut(shard))
                    .toList();
            boolean wrote = false;
            for (String shard : members) {
                for (ShardRanges.Claim claim : straysOn(shard, plan.map(), members)) {
                    gatherRefusals(shard, claim);
                }
                wrote |= write(shard, plan.map());
            }
            return wrote || gathered;
        });
        return Objects.requireNonNull(confirmed);
    }

    private boolean hasStrays(ShardRanges map) {
        List<String> members =
                members(map).stream().filter(shard -> !copyOn(shard).isEmpty()).toList();
        return members.stream().anyMatch(shard -> !straysOn(shard, map, members).isEmpty());
    }

    /** The claims of the other members among whose ids the shard has refusals: after a hand-over, or an upgrade with new ranges. */
    private List<ShardRanges.Claim> straysOn(String shard, ShardRanges map, List<String> members) {
        if (map.outside(shard).stream().noneMatch(ids -> hasRefusals(shard, ids))) {
            return List.of();
        }
        return map.without(moving()).claims().stream()
                .filter(claim -> !claim.owner().shard().equals(shard)
                        && members.contains(claim.owner().shard())
                        && hasRefusals(shard, claim.ids()))
                .toList();
    }

    /** A key keeps its outcome when its payer's id changes hands. */
    private void gatherRefusals(String holder, ShardRanges.Claim claim) throws SQLException {
        gathered = true;
        List<Transfer> refusals =
                shards.query(holder, (store, connection) -> RangeRows.takeRefusals(connection, claim.ids()));
        shards.query(claim.owner().shard(), (store, connection) -> {
            RangeRows.addRefusals(store, connection, refusals);
            return refusals;
        });
    }

    private void lockAndRead(String shard) throws SQLException {
        shards.query(shard, (store, connection) -> store.lockMap(connection, ShardStore.MapLock.EXCLUSIVE));
        readings.put(shard, read(shard));
    }

    private boolean write(String shard, ShardRanges map) throws SQLException {
        return !map.equals(copyOn(shard))
                && shards.query(shard, (store, connection) -> {
                    RangeRows.write(connection, shard, map);
                    return true;
                });
    }

    private void transact(Collection<String> names, Shards.Work work) {
        Shards.Ended ended = shards.transact(names, WRITE_LIMIT, work);
        if (ended.failure() != null) {
            throw new UnavailableException(SqlFailures.describe(ended.failure()));
        }
        for (String shard : names) {
            readings.put(shard, ask(shard, () -> read(shard)));
        }
    }

    @Override
    public boolean isOccupied(String shard, IdSpan ids) {
        return ask(shard, () -> shards.query(shard, (store, connection) -> RangeRows.isOccupied(connection, ids)));
    }

    @Override
    public boolean hasRefusals(String shard, IdSpan ids) {
        return ask(shard, () -> shards.query(shard, (store, connection) -> RangeRows.hasRefusals(connection, ids, 0)));
    }

    @Override
    public boolean wasToMove(String shard, IdSpan ids, String target) {
        return ask(
                shard,
                () -> shards.query(shard, (store, connection) -> MoveRows.wasCancelled(connection, ids, target)));
    }

    /** On this thread, and so in its transaction if it has one. */
    private <T> T ask(String shard, Shards.Read<T> read) {
        try {
            return read.run();
        } catch (SQLException failure) {
            throw new UnavailableException(shards.unavailable(shard) + " " + SqlFailures.describe(failure));
        }
    }

    private Reading reading(String shard) {
        return Objects.requireNonNull(readings.get(shard));
    }

    private ShardRanges copyOn(String shard) {
        return reading(shard).copy();
    }
}
