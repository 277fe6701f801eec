package dev.handfast.ledger.store;

import dev.handfast.Decision;
import dev.handfast.Handfast;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.Reversal;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferId;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.sql.LedgerRows;
import java.sql.SQLException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Finds transfers by id, and never calls one missing that may yet appear. */
public final class TransferLookups {

    /**
     * A transfer or stored refusal.
     *
     * @param everywhere false while a shard has yet to apply it
     * @param reversed how much of it has been undone
     * @param reversals the first {@link #MAX_REVERSALS} that did so
     */
    public record Found(Transfer transfer, boolean everywhere, long reversed, List<Reversal> reversals) {}

    public static final int MAX_REVERSALS = 100;

    private static final Duration LOCATE_LIMIT = Duration.ofMillis(200);

    private final Handfast handfast;
    private final Shards shards;
    private final InDoubtTransfers inDoubtTransfers;
    private final OwnerQueries owners;
    private final long timeoutNanos;

    public TransferLookups(Handfast handfast, Shards shards, InDoubtTransfers inDoubtTransfers, Duration timeout) {
        this.handfast = handfast;
        this.shards = shards;
        owners = new OwnerQueries(shards);
        this.inDoubtTransfers = inDoubtTransfers;
        this.timeoutNanos = timeout.toNanos();
    }

    /** Fails with {@link OutcomeUnknownException} while the transfer's transaction is undecided. */
    public CompletableFuture<Optional<Found>> find(String text) {
        TransferId id = parse(text);
        if (id == null) {
            return CompletableFuture.completedFuture(Optional.empty());
        }
        Optional<Found> decided = decided(text);
        // Nothing can have reversed it while it has one of its accounts locked.
        if (decided.isPresent() && !decided.get().everywhere()) {
            return CompletableFuture.completedFuture(decided);
        }
        return owners.ask(id.payer(), System.nanoTime() + timeoutNanos, home -> read(home, id));
    }

    /** The transfer alone, which never changes, for a request that is about it. */
    public CompletableFuture<Optional<Transfer>> original(String text) {
        TransferId id = parse(text);
        if (id == null) {
            return CompletableFuture.completedFuture(Optional.empty());
        }
        Optional<Transfer> decided = decided(text).map(Found::transfer);
        return decided.isPresent()
                ? CompletableFuture.completedFuture(decided)
                : owners.ask(id.payer(), System.nanoTime() + timeoutNanos, home -> stored(home, id));
    }

    /** Up to {@code limit} reversals of a transfer that exists, oldest first, beginning with the one that passed this total. */
    public CompletableFuture<List<Reversal>> reversals(Transfer original, long after, int limit, long arrivalNanos) {
        long payer = original.request().payer();
        return owners.find(
                        payer,
                        arrivalNanos + timeoutNanos,
                        OwnerQueries.about(
                                payer,
                                (connection, account) -> LedgerRows.reversals(connection, original.id(), after, limit)))
                .thenApply(found -> found.orElse(List.of()));
    }

    private static @Nullable TransferId parse(String text) {
        return TransferId.parse(text)
                .filter(parsed -> parsed.toString().equals(text))
                .orElse(null);
    }

    private Optional<Transfer> stored(String home, TransferId id) throws SQLException {
        String text = id.toString();
        Optional<Transfer> stored = shards.query(home, (store, connection) -> LedgerRows.transfer(connection, text));
        if (stored.isEmpty()) {
            // The insert finds what the coordinator cannot know of: a one-phase commit that is still on its way.
            boolean unended = !handfast.unfinished(Set.of(id.transaction()), Set.of(home))
                            .isEmpty()
                    || shards.query(
                            home, (store, connection) -> store.isBeingWritten(connection, text, id.payer(), null));
            stored = owners.findAsOwner(home, id.payer(), (store, connection) -> LedgerRows.transfer(connection, text));
            if (stored.isEmpty() && unended) {
                return Optional.of(decided(text)
                        .map(Found::transfer)
                        .orElseThrow(() -> new OutcomeUnknownException(
                                "The transaction of this transfer has not ended. Ask again later.")));
            }
        }
        return stored;
    }

    private Optional<Found> read(String home, TransferId id) throws SQLException {
        String text = id.toString();
        Optional<Transfer> stored = stored(home, id);
        if (stored.isEmpty() || stored.get().refusal() != null) {
            return stored.map(refused -> new Found(refused, true, 0, List.of()));
        }
        Transfer transfer = stored.get();
        locate(home, transfer);
        boolean everywhere = incomplete(List.of(transfer)).isEmpty();
        return owners.findOn(home, id.payer(), OwnerQueries.about(id.payer(), (connection, payer) -> {
                    long reversed = payer.state().revision() == 0
                            ? 0
                            : LedgerRows.reversed(connection, List.of(text)).getOrDefault(text, 0L);
                    return new Found(
                            transfer,
                            everywhere,
                            reversed,
                            reversed == 0
                                    ? List.of()
                                    : LedgerRows.reversals(connection, text, 0, MAX_REVERSALS).stream()
                                            .filter(one -> one.total() <= reversed)
                                            .toList());
                }))
                .or(() -> Optional.of(new Found(transfer, everywhere, 0, List.of())));
    }

    /** Its accounts may have moved since this instance last looked, to a shard that has yet to apply it. */
    private void locate(String home, Transfer transfer) throws SQLException {
        shards.query(home, (store, connection) -> shards.readMap(home, connection));
        List<String> others = shards.ranges().shardsOf(transfer.request().written()).stream()
                .filter(shard -> !shard.equals(home))
                .toList();
        shards.ask(
                others,
                LOCATE_LIMIT,
                shard -> shards.query(shard, (store, connection) -> shards.readMap(shard, connection)));
    }

    private Optional<Found> decided(String id) {
        return inDoubtTransfers.notes(Decision.COMMIT).stream()
                .flatMap(note -> Stream.ofNullable(note.byId().get(id)))
                .findFirst()
                .map(transfer -> new Found(transfer, inDoubtTransfers.isShownByItsShards(transfer), 0, List.of()));
    }

    /** The ids of those stored transfers that one of their other shards may not show yet. Can wait for a database. */
    public Set<String> incomplete(List<Transfer> stored) {
        ShardRanges map = shards.ranges();
        Set<String> ids = new HashSet<>();
        Map<List<String>, List<Transfer>> byShards = new HashMap<>();
        for (Transfer transfer : stored) {
            if (transfer.refusal() != null
                    || map.wereAlwaysOnOneShard(transfer.request().written())) {
                continue;
            }
            if (transfer.request().written().stream()
                    .map(map::shardOf)
                    .allMatch(shard -> shard != null && handfast.databases().contains(shard))) {
                byShards.computeIfAbsent(map.shardsOf(transfer.request().written()), unused -> new ArrayList<>())
                        .add(transfer);
            } else {
                // It is on a shard that this instance cannot ask.
                ids.add(transfer.id());
            }
        }
        byShards.forEach((names, transfers) -> {
            Map<String, List<Transfer>> byTransaction =
                    transfers.stream().collect(Collectors.groupingBy(Transfer::transaction));
            for (String transaction : handfast.unfinished(byTransaction.keySet(), Set.copyOf(names))) {
                byTransaction.getOrDefault(transaction, List.of()).stream()
                        .filter(transfer -> !inDoubtTransfers.isShownByItsShards(transfer))
                        .forEach(transfer -> ids.add(transfer.id()));
            }
        });
        return ids;
    }
}
