package dev.handfast.ledger.repair;

import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.ledger.lookups.InDoubtTransfers;
import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.commands.RepairRules;
import dev.handfast.ledger.model.commands.RepairRules.Gap;
import dev.handfast.ledger.model.commands.WorkingSet;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.BatchStore;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.time.Clocks;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Applies the note of a {@code DAMAGED} transaction where its commit was lost. It goes by what each account has, on
 * whichever shard that is now, so it may be repeated, raced, or follow a repair by hand.
 */
public record Repairs(Host host, Databases databases, Ownership ownership, Clocks clocks, InDoubtTransfers inDoubt) {

    /** What a repair has added, by the ids of the transfers and holds. */
    public record Report(int entries, List<String> transfers, List<String> holds, List<String> warnings) {}

    private static final Duration LIMIT = Duration.ofSeconds(10);
    private static final int TRIES = 10;

    /** Throws {@link ConflictException} if it cannot be repaired. */
    public Report repair(InDoubt.Transaction transaction, String operator) {
        requireRepairable(transaction);
        List<Gap> filled = new ArrayList<>();
        List<String> warnings = new ArrayList<>();
        searches(transaction, ownership.routes()).forEach((shard, search) -> {
            String obstacle = ownership.obstacle(List.of(shard));
            if (obstacle != null) {
                throw notFinished(obstacle, filled);
            }
            try {
                if (!search.narrow(databases.on(shard).books()).isEmpty()) {
                    warnings.addAll(fill(
                            shard, search, operator, inDoubt.note(transaction).sendersById(), filled));
                    filled.addAll(search.gaps());
                }
            } catch (ShardException failure) {
                throw notFinished(ownership.explain(shard), filled);
            }
        });
        int entries = (int)
                filled.stream().filter(gap -> gap.kind() == Gap.Kind.ENTRY).count();
        return new Report(entries, ids(filled, false), ids(filled, true), warnings);
    }

    private static List<String> ids(List<Gap> gaps, boolean holds) {
        return gaps.stream()
                .map(Gap::transfer)
                .filter(one -> one.isHold() == holds)
                .map(Transfer::id)
                .distinct()
                .toList();
    }

    private void requireRepairable(InDoubt.Transaction transaction) {
        if (transaction.state() != InDoubt.State.DAMAGED) {
            throw RepairRules.refused(
                    "The transaction is " + transaction.state() + ", and only one that is DAMAGED is repaired.");
        }
        if (!inDoubt.isRepairable(transaction)) {
            throw RepairRules.refused(
                    "This instance's log has no commit with a note of its transfers, so it must be repaired by hand.");
        }
        for (InDoubt.Branch branch : transaction.branches()) {
            if (branch.state() == InDoubt.BranchState.PREPARED || branch.state() == InDoubt.BranchState.UNREACHABLE) {
                throw notFinished(
                        "Its branch on \"%s\" is %s, and must end first.".formatted(branch.database(), branch.state()),
                        List.of());
            }
        }
    }

    /** What the damaged transactions lack, in words, as far as these shards have their accounts by this map. */
    public List<String> gaps(ShardRanges map, Map<String, BookStore> shards) {
        List<String> gaps = new ArrayList<>();
        for (InDoubt.Transaction transaction : databases.lastInDoubt().transactions()) {
            if (inDoubt.isRepairable(transaction)) {
                searches(transaction, map)
                        .forEach((shard, search) -> Optional.ofNullable(shards.get(shard))
                                .ifPresent(books -> search.narrow(books).forEach(gap -> gaps.add(gap.describe()))));
            }
        }
        return gaps;
    }

    private Map<String, GapSearch> searches(InDoubt.Transaction transaction, ShardRanges map) {
        return inDoubt.note(transaction).byId().values().stream()
                .flatMap(transfer -> Gap.possibleOf(transfer).stream())
                .collect(Collectors.groupingBy(
                        gap -> Objects.requireNonNullElse(map.shardOf(gap.account()), ""),
                        TreeMap::new,
                        Collectors.collectingAndThen(
                                Collectors.toList(), all -> new GapSearch(transaction.id(), all))));
    }

    /** Returns the warnings. */
    private List<String> fill(
            String shard, GapSearch search, String operator, Map<String, String> senders, List<Gap> filled) {
        Databases.Ended<List<String>> ended;
        int tries = 0;
        do {
            ended = databases.transact(
                    List.of(shard), LIMIT, transaction -> fill(transaction.on(shard), search, operator, senders));
        } while (++tries < TRIES && ended.kind() == ShardException.Kind.LOCK_TIMEOUT);
        if (ended.failure() instanceof ConflictException refusal) {
            throw refusal;
        }
        if (ended.outcome() == Plan.Outcome.UNKNOWN) {
            throw new OutcomeUnknownException(
                    "Shard \"" + shard + "\" may have been repaired. Ask again, which is safe.");
        }
        if (ended.outcome() == Plan.Outcome.ABORTED) {
            throw notFinished(ended.words(), filled);
        }
        return Objects.requireNonNull(ended.result());
    }

    private List<String> fill(Shard shard, GapSearch search, String operator, Map<String, String> senders) {
        long beganNanos = host.nanoTime();
        long[] ids = search.gaps().stream()
                .mapToLong(Gap::account)
                .sorted()
                .distinct()
                .toArray();
        Map<IdempotencyKey, Integer> keys = search.gaps().stream()
                .filter(gap -> gap.kind() == Gap.Kind.ROW)
                .flatMap(gap -> Stream.ofNullable(gap.transfer().request().ownedKey()))
                .collect(Collectors.toMap(key -> key, key -> 0));
        BatchStore.Found found = shard.batches().lock(ids, keys, true);
        for (long id : ids) {
            if (!found.locked().containsKey(id)) {
                throw RepairRules.refused(
                        "Shard \"%s\" has no account %s. If it is being moved, ask again. If it was lost too, open it first."
                                .formatted(shard.name(), id));
            }
        }
        List<Gap> gaps = search.narrow(shard.books());
        WorkingSet rows = new WorkingSet();
        found.locked().values().forEach(rows::load);
        rows.loadFloor(found.floorMicros());
        // Only one that was closed may get an event of its own.
        shard.books()
                .openings(found.locked().values().stream()
                        .filter(account -> account.state().status() == AccountState.Status.CLOSED)
                        .collect(Collectors.toMap(Account::id, account -> Metadata.MAX_LENGTH)))
                .forEach(rows::load);
        shard.books().holds(subjects(gaps, Gap.Kind.CAPTURED_HOLD)).forEach(rows::load);
        shard.books().reversed(subjects(gaps, Gap.Kind.REVERSAL_OF_ORIGINAL)).forEach(rows::loadReversed);
        RepairRules rules = new RepairRules(
                rows, clocks.now(shard.name(), found.nowMicros(), beganNanos), operator, new ArrayList<>());
        rules.fill(gaps, found.earlier().keySet(), senders);
        Changes.of(rows, account -> shard.name()).values().forEach(shard.batches()::write);
        shard.books()
                .reversed(subjects(gaps, Gap.Kind.REVERSAL_OF_ORIGINAL))
                .forEach((id, total) -> shard.books()
                        .transfer(id)
                        .filter(original -> total.exceeds(original.request().legs()))
                        .ifPresent(original -> rules.warnings()
                                .add(
                                        "Transfer %s was refunded again meanwhile, and so by more than it paid. The audit will go on showing that."
                                                .formatted(id))));
        return rules.warnings();
    }

    private static Set<String> subjects(List<Gap> gaps, Gap.Kind kind) {
        return gaps.stream().filter(gap -> gap.kind() == kind).map(Gap::subject).collect(Collectors.toSet());
    }

    private static RuntimeException notFinished(String cause, List<Gap> filled) {
        return filled.isEmpty()
                ? new UnavailableException("Nothing was repaired. " + cause)
                : new OutcomeUnknownException("Only some shards were repaired, so ask again. " + cause);
    }
}
