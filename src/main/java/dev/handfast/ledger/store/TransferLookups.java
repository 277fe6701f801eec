package dev.handfast.ledger.store;

import dev.handfast.Decision;
import dev.handfast.Handfast;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.ShardRanges;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferId;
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

/** Finds transfers by id, and never calls one missing that may yet appear. */
public final class TransferLookups {

    /**
     * A transfer or stored refusal.
     *
     * @param everywhere false while a shard has yet to apply it
     */
    public record Found(Transfer transfer, boolean everywhere) {}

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
        TransferId id = TransferId.parse(text)
                .filter(parsed -> parsed.toString().equals(text))
                .orElse(null);
        if (id == null) {
            return CompletableFuture.completedFuture(Optional.empty());
        }
        Optional<Found> decided = decided(text);
        if (decided.isPresent()) {
            return CompletableFuture.completedFuture(decided);
        }
        return owners.ask(id.payer(), System.nanoTime() + timeoutNanos, home -> read(home, id));
    }

    private Optional<Found> read(String home, TransferId id) throws SQLException {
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
                        .orElseThrow(() -> new OutcomeUnknownException(
                                "The transaction of this transfer has not ended. Ask again later.")));
            }
        }
        return stored.map(
                transfer -> new Found(transfer, incomplete(List.of(transfer)).isEmpty()));
    }

    private Optional<Found> decided(String id) {
        return inDoubtTransfers.notes(Decision.COMMIT).stream()
                .flatMap(note -> Stream.ofNullable(note.byId().get(id)))
                .findFirst()
                .map(transfer -> new Found(transfer, inDoubtTransfers.isShownByItsShards(transfer)));
    }

    /** The ids of those stored transfers that one of their other shards may not show yet. Can wait for a database. */
    public Set<String> incomplete(List<Transfer> stored) {
        ShardRanges map = shards.ranges();
        Set<String> ids = new HashSet<>();
        Map<List<String>, List<Transfer>> byShards = new HashMap<>();
        for (Transfer transfer : stored) {
            if (transfer.refusal() != null) {
                continue;
            }
            if (transfer.request().legs().stream()
                    .flatMap(leg -> Stream.of(leg.from(), leg.to()))
                    .map(map::shardOf)
                    .allMatch(shard -> shard != null && handfast.databases().contains(shard))) {
                byShards.computeIfAbsent(map.shardsOf(transfer.request()), unused -> new ArrayList<>())
                        .add(transfer);
            } else {
                // It is on a shard that this instance cannot ask.
                ids.add(transfer.id());
            }
        }
        byShards.forEach((names, transfers) -> {
            if (names.size() > 1) {
                Map<String, List<Transfer>> byTransaction = transfers.stream()
                        .collect(Collectors.groupingBy(
                                transfer -> TransferId.of(transfer).transaction()));
                for (String transaction : handfast.unfinished(byTransaction.keySet(), Set.copyOf(names))) {
                    byTransaction.getOrDefault(transaction, List.of()).stream()
                            .filter(transfer -> !inDoubtTransfers.isShownByItsShards(transfer))
                            .forEach(transfer -> ids.add(transfer.id()));
                }
            }
        });
        return ids;
    }
}
