package dev.handfast.ledger.lookups;

import dev.handfast.Decision;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferId;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Finds transfers by id, and never calls one missing that may yet appear. */
public record TransferLookups(
        Host host,
        Databases databases,
        Ownership ownership,
        Readers readers,
        OwnerReads owners,
        InDoubtTransfers inDoubtTransfers) {

    /**
     * A transfer or stored refusal.
     *
     * @param everywhere false while a shard has yet to apply it
     * @param reversed how much of it has been undone, whose total means something only if it {@linkplain #showsTotal has one}
     * @param reversals the first {@link #MAX_REVERSALS} that did so
     */
    public record Found(Transfer transfer, boolean everywhere, Reversed reversed, List<Reversal> reversals) {}

    /** What the payer's shard has, which is the answer unless the transfer has other shards. */
    private record Located(Optional<Found> found, List<String> elsewhere) {}

    public static final int MAX_REVERSALS = 100;

    private static final Duration LOCATE_LIMIT = Duration.ofMillis(200);

    /** Fails with {@link OutcomeUnknownException} while the transfer's transaction is undecided. */
    public CompletableFuture<Optional<Found>> find(String text, long arrivalNanos) {
        TransferId id = TransferId.parse(text).orElse(null);
        if (id == null) {
            return CompletableFuture.completedFuture(Optional.empty());
        }
        Optional<Found> decided = decided(text);
        // Nothing can have reversed it while it has one of its accounts locked.
        if (decided.isPresent() && !decided.get().everywhere()) {
            return CompletableFuture.completedFuture(decided);
        }
        return owners.ask(id.payer(), arrivalNanos, home -> locate(home, id))
                .thenCompose(first -> first.elsewhere().isEmpty()
                        ? CompletableFuture.completedFuture(first.found())
                        : readMaps(first.elsewhere())
                                .thenCompose(read -> owners.ask(
                                        id.payer(),
                                        arrivalNanos,
                                        home -> describe(
                                                home,
                                                first.found().orElseThrow().transfer()))));
    }

    private Located locate(Shard home, TransferId id) {
        Optional<Transfer> stored = stored(home, id);
        Optional<Found> bare = stored.map(transfer -> new Found(transfer, true, Reversed.NOTHING, List.of()));
        if (stored.isEmpty() || stored.get().refusal() != null) {
            return new Located(bare, List.of());
        }
        // Its accounts may have moved since this instance last looked, to a shard that has yet to apply it.
        ownership.currentMap(home);
        List<String> others = new ArrayList<>(
                ownership.routes().shardsOf(stored.get().request().written()));
        others.remove(home.name());
        return new Located(others.isEmpty() ? describe(home, stored.get()) : bare, others);
    }

    /** No reader waits for this, or look-ups in opposite directions would wait for each other's. */
    private CompletableFuture<?> readMaps(List<String> shards) {
        long deadline = host.nanoTime() + LOCATE_LIMIT.toNanos();
        return CompletableFuture.allOf(shards.stream()
                        .map(shard -> readers.read(shard, deadline, ownership::currentMap))
                        .toArray(CompletableFuture<?>[]::new))
                .handle((done, failure) -> true);
    }

    /** Whether these reversals of it add up to a figure: there are none, or its amounts are in one currency and fit 64 bits. */
    public CompletableFuture<Boolean> showsTotal(Transfer transfer, List<Reversal> reversals, long arrivalNanos) {
        List<Leg> legs = reversals.isEmpty() ? List.of() : transfer.request().legs();
        if (legs.size() > 1 && Leg.total(legs) == Long.MAX_VALUE) {
            return CompletableFuture.completedFuture(false);
        }
        // Legs that share an account share its currency.
        Set<Long> seen = new HashSet<>();
        List<Long> payers = new ArrayList<>();
        for (Leg leg : legs) {
            if (!seen.contains(leg.from()) && !seen.contains(leg.to())) {
                payers.add(leg.from());
            }
            Collections.addAll(seen, leg.from(), leg.to());
        }
        Set<Optional<String>> currencies = ConcurrentHashMap.newKeySet();
        CompletableFuture<?> read = CompletableFuture.completedFuture(true);
        for (long payer : payers.size() > 1 ? payers : List.<Long>of()) {
            read = read.thenCompose(
                    unused -> owners.findAbout(payer, arrivalNanos, (books, account) -> account.currency())
                            .thenApply(currencies::add));
        }
        return read.thenApply(unused -> currencies.size() <= 1);
    }

    /** The transfer alone, which never changes, for a request that is about it. */
    public CompletableFuture<Optional<Transfer>> original(String text, long arrivalNanos) {
        TransferId id = TransferId.parse(text).orElse(null);
        if (id == null) {
            return CompletableFuture.completedFuture(Optional.empty());
        }
        Optional<Transfer> decided = decided(text).map(Found::transfer);
        return decided.isPresent()
                ? CompletableFuture.completedFuture(decided)
                : owners.ask(id.payer(), arrivalNanos, home -> stored(home, id));
    }

    /** Up to {@code limit} reversals of a transfer that exists, oldest first, beginning with the one that passed this total. */
    public CompletableFuture<List<Reversal>> reversals(Transfer original, long after, int limit, long arrivalNanos) {
        long payer = original.request().payer();
        return owners.findAbout(payer, arrivalNanos, (books, account) -> books.reversals(original.id(), after, limit))
                .thenApply(found -> found.orElse(List.of()));
    }

    private Optional<Transfer> stored(Shard home, TransferId id) {
        String text = id.toString();
        Optional<Transfer> stored = home.books().transfer(text);
        if (stored.isPresent()) {
            return stored;
        }
        // The insert finds what the coordinator cannot know of: a one-phase commit that is still on its way.
        boolean unended = !databases
                        .unfinished(Set.of(id.transaction()), Set.of(home.name()))
                        .isEmpty()
                || home.batches().isBeingWritten(text, id.payer(), null);
        stored = owners.findAsOwner(home, id.payer(), books -> books.transfer(text));
        return stored.isPresent() || !unended
                ? stored
                : Optional.of(decided(text)
                        .map(Found::transfer)
                        .orElseThrow(() -> new OutcomeUnknownException(
                                "The transaction of this transfer has not ended. Ask again later.")));
    }

    private Optional<Found> describe(Shard home, Transfer transfer) {
        long payer = transfer.request().payer();
        Found plain = new Found(transfer, incomplete(List.of(transfer)).isEmpty(), Reversed.NOTHING, List.of());
        OwnerReads.Search<Found> search = OwnerReads.about(
                payer, (books, account) -> account.state().revision() == 0 ? plain : withReversals(books, plain));
        return owners.findOn(home, payer, search).or(() -> Optional.of(plain));
    }

    private static Found withReversals(BookStore books, Found found) {
        String id = found.transfer().id();
        Reversed reversed = books.reversed(List.of(id)).getOrDefault(id, Reversed.NOTHING);
        List<Reversal> reversals = reversed.total() == 0 ? List.of() : books.reversals(id, 0, MAX_REVERSALS);
        List<Reversal> counted = reversals.stream()
                .filter(one -> one.total() <= reversed.total())
                .toList();
        return new Found(found.transfer(), found.everywhere(), reversed, counted);
    }

    private Optional<Found> decided(String id) {
        return inDoubtTransfers.notes(Decision.COMMIT).stream()
                .flatMap(note -> Stream.ofNullable(note.byId().get(id)))
                .findFirst()
                .map(transfer -> new Found(
                        transfer, inDoubtTransfers.isShownByItsShards(transfer), Reversed.NOTHING, List.of()));
    }

    /** The ids of those stored transfers that one of their other shards may not show yet. Can wait for a database. */
    public Set<String> incomplete(List<Transfer> stored) {
        ShardRanges map = ownership.routes();
        Set<String> ids = new HashSet<>();
        Map<List<String>, List<Transfer>> byShards = new HashMap<>();
        for (Transfer transfer : stored) {
            List<Long> accounts = transfer.request().written();
            if (transfer.refusal() != null || map.wereAlwaysOnOneShard(accounts)) {
                continue;
            }
            if (accounts.stream()
                    .map(map::shardOf)
                    .allMatch(shard -> shard != null && databases.names().contains(shard))) {
                byShards.computeIfAbsent(map.shardsOf(accounts), unused -> new ArrayList<>())
                        .add(transfer);
            } else {
                // It is on a shard that this instance cannot ask.
                ids.add(transfer.id());
            }
        }
        byShards.forEach((names, transfers) -> {
            Map<String, List<Transfer>> byTransaction =
                    transfers.stream().collect(Collectors.groupingBy(Transfer::transaction));
            for (String transaction : databases.unfinished(byTransaction.keySet(), Set.copyOf(names))) {
                byTransaction.getOrDefault(transaction, List.of()).stream()
                        .filter(transfer -> !inDoubtTransfers.isShownByItsShards(transfer))
                        .forEach(transfer -> ids.add(transfer.id()));
            }
        });
        return ids;
    }
}
