package dev.handfast.ledger.batch;

import dev.handfast.Decision;
import dev.handfast.ledger.lookups.InDoubtTransfers;
import dev.handfast.ledger.lookups.TransferLookups;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.commands.DecidedTransfersNote;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.Shard;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Answers a transfer whose idempotency key has been used, with what became of the earlier one. */
public record KeyReplays(
        Ownership ownership, Readers readers, InDoubtTransfers inDoubtTransfers, TransferLookups lookups) {

    private static final CommandAnswer AWAITS_REPAIR = new CommandAnswer.NotApplied(
            "A shard has lost an earlier request about the same hold or transfer, which an operator must repair first.");

    /** Answers transfers whose keys are among those stored. Never waits. */
    void replay(List<PendingCommand> repeats, Map<IdempotencyKey, Transfer> stored) {
        List<PendingCommand> crossShard = new ArrayList<>();
        for (PendingCommand pending : repeats) {
            Transfer earlier = Objects.requireNonNull(pending.command().earlierIn(stored));
            boolean oneShard =
                    ownership.routes().wereAlwaysOnOneShard(earlier.request().written());
            CommandAnswer answer = CommandAnswer.replay(pending.command(), earlier, oneShard);
            if (pending.cancel(answer)) {
                if (!oneShard && earlier.refusal() == null) {
                    crossShard.add(pending);
                } else {
                    pending.answerNow();
                }
            }
        }
        onHomeShards(crossShard, (home, group) -> improve(group, stored));
    }

    /** Answers those whose keys are in a decided transaction that a shard has yet to apply, and returns the rest. */
    List<PendingCommand> replayDecided(List<PendingCommand> transfers) {
        List<DecidedTransfersNote> decided = transfers.isEmpty() ? List.of() : inDoubtTransfers.notes(Decision.COMMIT);
        if (decided.isEmpty()) {
            return transfers;
        }
        List<PendingCommand> rest = new ArrayList<>();
        for (PendingCommand pending : transfers) {
            Transfer earlier = find(decided, pending.command());
            if (earlier == null && dependsOnLostRows(pending.command())) {
                if (pending.cancel(AWAITS_REPAIR)) {
                    pending.answerNow();
                }
            } else if (earlier == null) {
                rest.add(pending);
            } else if (pending.cancel(
                    CommandAnswer.replay(pending.command(), earlier, inDoubtTransfers.isShownByItsShards(earlier)))) {
                pending.answerNow();
            }
        }
        return rest;
    }

    /** The hold would seem open, or the transfer not yet reversed. */
    private boolean dependsOnLostRows(Command command) {
        String subject = command instanceof Command.Reverse reverse
                ? reverse.original().id()
                : Objects.toString(command.hold(), null);
        return subject != null
                && inDoubtTransfers.awaitingRepair().stream()
                        .anyMatch(lost -> lost.id().equals(subject)
                                || (lost.request().purpose() != null
                                        && lost.request().purpose().subject().equals(subject)));
    }

    /** Gives each the replay of the stored transfer that has its key. Can wait for a database. */
    void improve(List<PendingCommand> repeats, Map<IdempotencyKey, Transfer> stored) {
        List<Transfer> earlier = new ArrayList<>();
        for (PendingCommand pending : repeats) {
            Transfer transfer = Objects.requireNonNull(pending.command().earlierIn(stored));
            earlier.add(transfer);
            // This stands if the next step runs out of time.
            pending.improve(CommandAnswer.replay(pending.command(), transfer, false));
        }
        Set<String> incomplete = lookups.incomplete(earlier);
        for (int i = 0; i < repeats.size(); i++) {
            PendingCommand pending = repeats.get(i);
            Transfer transfer = earlier.get(i);
            pending.improve(CommandAnswer.replay(pending.command(), transfer, !incomplete.contains(transfer.id())));
        }
    }

    /** Lets each payer's shard improve the answers of its transfers, and gives those answers whether it can or not. */
    @SuppressWarnings("FutureReturnValueIgnored") // A failure leaves the fallback answers, which are true.
    void onHomeShards(List<PendingCommand> cancelled, BiConsumer<Shard, List<PendingCommand>> inquiry) {
        if (cancelled.isEmpty()) {
            return;
        }
        cancelled.stream()
                .collect(Collectors.groupingBy(
                        pending -> ownership.toAskAbout(pending.command().payer())))
                .forEach((home, group) -> {
                    long deadline = group.get(group.size() - 1).deadlineNanos() + SubmittedCommands.GRACE_NANOS;
                    readers.read(home, deadline, shard -> {
                                inquiry.accept(shard, group);
                                return group;
                            })
                            .whenComplete((done, failure) -> group.forEach(PendingCommand::answerNow));
                });
    }

    static @Nullable Transfer find(List<DecidedTransfersNote> notes, Command command) {
        for (DecidedTransfersNote note : notes) {
            Transfer transfer = command.earlierIn(note.byKey());
            if (transfer != null) {
                return transfer;
            }
        }
        return null;
    }
}
