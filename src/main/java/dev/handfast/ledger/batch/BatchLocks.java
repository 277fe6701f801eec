package dev.handfast.ledger.batch;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.WorkingSet;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.BatchStore;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.time.Clocks;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.LongStream;

/**
 * The first step of a batch: it locks the accounts, and reads the keys and whatever else the rules need. An account's row proves that its shard owns
 * it. For an id with no row, the shard's map is locked and read too, and stays so until the batch ends.
 */
final class BatchLocks {

    /** What one shard is asked, and what it has answered. Only that shard's visit touches it meanwhile. */
    private static final class Request {
        final LongStream.Builder ids = LongStream.builder();
        final Map<IdempotencyKey, Integer> keys = new LinkedHashMap<>();
        final List<BatchStore.Found> found = new ArrayList<>(2);
        final List<Long> unconfirmed = new ArrayList<>(0);
        final Set<String> holdIds = new HashSet<>();
        final Set<String> originals = new HashSet<>();
        final Map<Long, AccountState.Expiry> expiries = new HashMap<>();
        final Set<Long> placingHolds = new HashSet<>();
        final Map<Long, List<Hold>> expiredAhead = new HashMap<>();
        long nowMicros;
        List<Hold> holds = List.of();
        Map<String, Reversed> reversed = Map.of();
        final Map<Long, Integer> shown = new HashMap<>();
        Map<Long, Opening> openings = Map.of();
    }

    private static final int MAX_REWOUND = 1_000;

    final WorkingSet rows = new WorkingSet();
    final Map<IdempotencyKey, Transfer> earlier = new HashMap<>();

    private final Ownership ownership;
    private final Clocks clocks;
    private final long beganNanos;
    private final ShardRanges ranges;
    private final List<String> names;
    private final boolean wait;
    private final Set<Long> busy = new HashSet<>();

    /** The ids on which the shard that was asked did not have the last word, or could not give it just then, or that need another batch first. */
    private final Set<Long> unconfirmed = new HashSet<>();

    private final Map<String, Request> requests = new HashMap<>();
    private final Map<String, Long> times = new HashMap<>();

    BatchLocks(
            Ownership ownership, Clocks clocks, long beganNanos, ShardRanges ranges, List<String> names, boolean wait) {
        this.clocks = clocks;
        this.beganNanos = beganNanos;
        this.ownership = ownership;
        this.ranges = ranges;
        this.names = names;
        this.wait = wait;
    }

    /** Works out what to ask of the shards that are visited next. */
    void prepare(List<String> step, List<PendingCommand> members) {
        requests.clear();
        step.forEach(shard -> requests.put(shard, new Request()));
        for (PendingCommand pending : members) {
            Command command = pending.command();
            String home = ranges.shardOf(command.payer());
            if (home == null) {
                ask(command.payer());
                continue;
            }
            // Taking more locks for a command that is held up could block the very batch that holds it up.
            if (!isHeldUp(pending)) {
                pending.accounts().forEach(this::ask);
            }
            Request request = requests.get(home);
            for (IdempotencyKey key : command.keys()) {
                String shard = toAskAbout(key.payer());
                Request keeper = requests.get(shard);
                if (keeper != null && !pending.attempts().cannotHoldKey().contains(shard)) {
                    pending.askFor(key, keeper.keys);
                }
            }
            if (request != null && (command instanceof Command.Open || command instanceof Command.Change)) {
                request.shown.merge(command.payer(), command.storedMetadataLength(), Math::max);
            }
            if (request != null && command.hold() != null) {
                request.holdIds.add(String.valueOf(command.hold()));
            }
            if (request != null && command instanceof Command.PlaceHold) {
                request.placingHolds.add(command.payer());
            }
            if (command instanceof Command.Reverse reverse) {
                Request original =
                        requests.get(toAskAbout(reverse.original().request().payer()));
                if (original != null) {
                    original.originals.add(reverse.original().id());
                }
            }
        }
    }

    private void ask(long id) {
        Request request = requests.get(toAskAbout(id));
        if (request != null) {
            request.ids.add(id);
        }
    }

    private String toAskAbout(long id) {
        return Objects.requireNonNullElse(ranges.shardOf(id), names.get(0));
    }

    /** One shard's visit, which may run beside the others'. */
    void take(Shard shard) {
        Request request = Objects.requireNonNull(requests.get(shard.name()));
        lock(shard, request);
        long now = clocks.now(shard.name(), request.found.get(0).nowMicros(), beganNanos);
        request.nowMicros = now;
        List<Account> due = new ArrayList<>(0);
        for (BatchStore.Found found : request.found) {
            for (Account account : found.locked().values()) {
                if (account.state().expiredUntil() > now + Clocks.TOLERANCE_MICROS
                        && request.placingHolds.contains(account.id())) {
                    request.expiredAhead.put(account.id(), shard.books().expiredAfter(account, now, MAX_REWOUND));
                } else if (account.state().mayHaveHoldsDue(now)) {
                    due.add(account);
                }
            }
        }
        request.expiries.putAll(shard.books().expiries(due, now));
        request.holds = shard.books().holds(request.holdIds);
        request.reversed = shard.books().reversed(request.originals);
        request.shown
                .keySet()
                .removeIf(id ->
                        request.found.stream().noneMatch(found -> found.locked().containsKey(id)));
        request.openings = shard.books().openings(request.shown);
    }

    private void lock(Shard shard, Request request) {
        long[] inLockOrder = request.ids.build().sorted().distinct().toArray();
        BatchStore.Found found = shard.batches().lock(inLockOrder, request.keys, wait);
        request.found.add(found);
        long[] missing = Arrays.stream(inLockOrder)
                .filter(id -> ranges.ownerOf(id) == null
                        || (!found.locked().containsKey(id) && !found.busy().contains(id)))
                .toArray();
        if (missing.length > 0) {
            request.unconfirmed.addAll(ownership.unconfirmed(shard, missing, ranges));
            // An id may have come to the shard since the first look, with its rows.
            // This second look never waits, since it breaks the order of the locks.
            request.found.add(shard.batches().lock(missing, request.keys, false));
        }
    }

    /** Takes in what the visits have found. */
    void gather() {
        requests.forEach((shard, request) -> {
            unconfirmed.addAll(request.unconfirmed);
            for (BatchStore.Found found : request.found) {
                found.locked().values().forEach(rows::load);
                busy.addAll(found.busy());
                earlier.putAll(found.earlier());
                rows.loadFloor(found.floorMicros());
            }
            times.put(shard, request.nowMicros);
            request.openings.forEach(rows::load);
            request.expiries.forEach(rows::expire);
            request.holds.forEach(rows::load);
            request.reversed.forEach(rows::loadReversed);
            request.expiredAhead.forEach((id, holds) -> rewind(id, holds, request.nowMicros));
        });
    }

    /** A new hold would otherwise be born expired, or last until the time that the account has seen. */
    private void rewind(long id, List<Hold> expired, long nowMicros) {
        boolean more = expired.size() == MAX_REWOUND;
        rows.rewindExpiry(id, expired, more ? expired.get(MAX_REWOUND - 1).deadline() : nowMicros);
        if (more) {
            unconfirmed.add(id);
        }
    }

    /** Whether another transaction holds one of its accounts. */
    boolean isHeldUp(PendingCommand pending) {
        return touches(pending, busy);
    }

    /** Whether it must be routed again before anything is said of it. */
    boolean isMisrouted(PendingCommand pending) {
        return touches(pending, unconfirmed);
    }

    /** By the clock of the payer's shard. */
    long nowMicros(Command command) {
        return Objects.requireNonNull(times.get(toAskAbout(command.payer())));
    }

    private static boolean touches(PendingCommand pending, Set<Long> accounts) {
        return !accounts.isEmpty() && pending.accounts().stream().anyMatch(accounts::contains);
    }
}
