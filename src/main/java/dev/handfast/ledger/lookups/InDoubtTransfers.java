package dev.handfast.ledger.lookups;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.ledger.model.commands.DecidedTransfersNote;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/** Which transfers and accounts the transactions in doubt hold up, as far as that can be known. */
public final class InDoubtTransfers {

    private static final long WAIT_NANOS = TimeUnit.MILLISECONDS.toNanos(300);
    private static final long SCAN_NANOS = TimeUnit.SECONDS.toNanos(30);

    /** A transaction in doubt with its transfers and the holds that it places, and its accounts in ascending order. */
    public record Held(InDoubt.Transaction transaction, List<Transfer> transfers, List<Long> accounts) {}

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final Readers readers;
    private final Map<String, DecidedTransfersNote> notes = new ConcurrentHashMap<>();
    private final Map<InDoubt.Branch, CompletableFuture<List<Long>>> scans = new ConcurrentHashMap<>();

    public InDoubtTransfers(Host host, Databases databases, Ownership ownership, Readers readers) {
        this.host = host;
        this.databases = databases;
        this.ownership = ownership;
        this.readers = readers;
    }

    /** Waits only briefly for the databases. A scan that takes longer shows in a later answer. */
    public List<Held> describe(List<InDoubt.Transaction> transactions) {
        forgetAllBut(transactions);
        List<CompletableFuture<List<Long>>> running = transactions.stream()
                .filter(transaction -> note(transaction).byId().isEmpty())
                .flatMap(transaction -> transaction.branches().stream())
                .filter(branch -> branch.state() == InDoubt.BranchState.PREPARED)
                .map(branch -> scans.computeIfAbsent(branch, this::scan))
                .toList();
        host.await(CompletableFuture.allOf(running.toArray(CompletableFuture<?>[]::new)), host.nanoTime() + WAIT_NANOS);
        return transactions.stream().map(this::held).toList();
    }

    private CompletableFuture<List<Long>> scan(InDoubt.Branch branch) {
        return readers.read(
                branch.database(),
                host.nanoTime() + SCAN_NANOS,
                shard -> shard.batches().heldBy(branch.gid()));
    }

    private Held held(InDoubt.Transaction transaction) {
        List<Transfer> transfers = List.copyOf(note(transaction).byId().values());
        SortedSet<Long> accounts = new TreeSet<>();
        for (Transfer transfer : transfers) {
            accounts.addAll(transfer.request().written());
        }
        for (InDoubt.Branch branch : transaction.branches()) {
            CompletableFuture<List<Long>> scan = scans.get(branch);
            if (scan != null) {
                accounts.addAll(scan.exceptionally(failure -> List.of()).getNow(List.of()));
            }
        }
        return new Held(transaction, transfers, List.copyOf(accounts));
    }

    /** The notes of the transactions in doubt that have this decision. Never waits. */
    public List<DecidedTransfersNote> notes(Decision decision) {
        List<InDoubt.Transaction> transactions = databases.lastInDoubt().transactions();
        forgetAllBut(transactions);
        return transactions.stream()
                .filter(transaction -> transaction.decision() == decision)
                .map(this::note)
                .toList();
    }

    /** Whether its transaction is in doubt only on shards that it was not written on. Never waits. */
    public boolean isShownByItsShards(Transfer transfer) {
        String id = transfer.transaction();
        return databases.lastInDoubt().transactions().stream()
                .anyMatch(transaction -> transaction.id().equals(id) && shows(transaction, transfer));
    }

    private boolean shows(InDoubt.Transaction transaction, Transfer transfer) {
        Map<Boolean, Set<String>> branches = transaction.branches().stream()
                .collect(Collectors.partitioningBy(
                        branch -> branch.state() == InDoubt.BranchState.COMMITTED,
                        Collectors.mapping(InDoubt.Branch::database, Collectors.toSet())));
        Set<String> committed = Objects.requireNonNull(branches.get(true));
        List<String> shards = note(transaction).shardsById().get(transfer.id());
        if (shards != null) {
            return committed.containsAll(shards);
        }
        // A prepared branch keeps its accounts locked, so one that has left a shard was not held there.
        return transfer.request().written().stream()
                .map(ownership.routes()::ownerOf)
                .allMatch(owner -> owner != null
                        && !Objects.requireNonNull(branches.get(false)).contains(owner.shard())
                        && (committed.contains(owner.shard()) || !Collections.disjoint(committed, owner.former())));
    }

    /** The transfers and holds of which a shard has lost its part. Never waits. */
    public List<Transfer> awaitingRepair() {
        return databases.lastInDoubt().transactions().stream()
                .filter(this::isRepairable)
                .flatMap(transaction ->
                        note(transaction).byId().values().stream().filter(transfer -> !shows(transaction, transfer)))
                .toList();
    }

    /** Whether a commit was lost on some shard, and the log still says what that held. */
    public boolean isRepairable(InDoubt.Transaction transaction) {
        return transaction.state() == InDoubt.State.DAMAGED
                && transaction.decision() == Decision.COMMIT
                && !note(transaction).byId().isEmpty();
    }

    public DecidedTransfersNote note(InDoubt.Transaction transaction) {
        return transaction.note().isEmpty()
                ? DecidedTransfersNote.NONE
                : notes.computeIfAbsent(transaction.id(), id -> DecidedTransfersNote.parse(id, transaction.note()));
    }

    private void forgetAllBut(List<InDoubt.Transaction> transactions) {
        notes.keySet()
                .retainAll(transactions.stream().map(InDoubt.Transaction::id).collect(Collectors.toSet()));
        scans.keySet()
                .retainAll(transactions.stream()
                        .flatMap(t -> t.branches().stream())
                        .collect(Collectors.toSet()));
        scans.values().removeIf(CompletableFuture::isCompletedExceptionally);
    }
}
