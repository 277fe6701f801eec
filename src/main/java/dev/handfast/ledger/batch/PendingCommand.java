package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.ownership.Ownership;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A command that has not been answered. A batch binds it before writing anything for it, and a cancellation succeeds
 * only while it is not bound. That is what makes "not applied" true.
 */
public final class PendingCommand {

    static final CommandAnswer TOO_LATE =
            new CommandAnswer.NotApplied("The request could not be applied before its deadline.");

    private static final CommandAnswer HELD_UP = new CommandAnswer.NotApplied(
            "Another transaction held one of its accounts until the deadline, and may be in doubt.");

    private enum State {
        WAITING,
        BOUND,
        CANCELLED,
        ANSWERED
    }

    private final SubmittedCommands submission;
    private final int index;
    private final Command command;
    private final List<Long> accounts;
    private volatile List<String> shards = List.of();
    private volatile ShardRanges routedBy = ShardRanges.NONE;

    private State state = State.WAITING;
    private @Nullable Plan plan;
    /** When bound, the answer if the batch commits. When cancelled, the answer if no better one is found. */
    private CommandAnswer provisional = TOO_LATE;

    // These two are changed by one thread at a time, and pass on through the scheduler's queues.
    final Scheduler.Place place = new Scheduler.Place();
    private volatile Attempts attempts = Attempts.NONE;

    PendingCommand(SubmittedCommands submission, int index, Command command) {
        this.submission = submission;
        this.index = index;
        this.command = command;
        accounts = command.accounts();
    }

    public Command command() {
        return command;
    }

    String sender() {
        return submission.sender;
    }

    List<Long> accounts() {
        return accounts;
    }

    Attempts attempts() {
        return attempts;
    }

    /** Its answer at the deadline. */
    CommandAnswer tooLate() {
        return attempts.waitedInVain() ? HELD_UP : TOO_LATE;
    }

    void record(UnaryOperator<Attempts> event) {
        attempts = event.apply(attempts);
    }

    /** Chooses its shards by the map as it is now. A payer that seems to have none needs one shard, to confirm that. */
    void route(Ownership ownership) {
        ShardRanges map = ownership.routes();
        long payer = command.payer();
        routeTo(map, map.ownerOf(payer) == null ? List.of(ownership.toAskAbout(payer)) : map.shardsOf(accounts));
    }

    void routeTo(ShardRanges map, List<String> names) {
        routedBy = map;
        shards = names;
    }

    /** Whether this map sends it where it has been sent. A move changes the map many times a second. */
    boolean isRoutedBy(ShardRanges ranges) {
        return routedBy.equals(ranges)
                || (ranges.ownerOf(command.payer()) != null
                        && ranges.shardsOf(accounts).equals(shards));
    }

    public List<String> shards() {
        return shards;
    }

    long deadlineNanos() {
        return submission.deadlineNanos();
    }

    public synchronized boolean isWaiting() {
        return state == State.WAITING;
    }

    /** Returns false if it is too late, and the batch must leave this command out. */
    synchronized boolean bind(Plan batch, CommandAnswer ifCommitted) {
        if (state != State.WAITING) {
            return false;
        }
        state = State.BOUND;
        plan = batch;
        provisional = ifCommitted;
        return true;
    }

    /** Only after its batch has certainly aborted. */
    synchronized void unbind() {
        if (state == State.BOUND) {
            state = State.WAITING;
            plan = null;
            provisional = TOO_LATE;
        }
    }

    /** Returns whether it was still waiting. If so, no batch will ever apply it. */
    public synchronized boolean cancel(CommandAnswer fallback) {
        if (state != State.WAITING) {
            return false;
        }
        state = State.CANCELLED;
        provisional = fallback;
        return true;
    }

    /** Replaces the fallback of a command that is cancelled. */
    synchronized void improve(CommandAnswer fallback) {
        if (state == State.CANCELLED) {
            provisional = fallback;
        }
    }

    /** Answers with what is known at this moment, unless there has been an answer. */
    public void answerNow() {
        finish(null);
    }

    /** Answers for the batch that it is bound to, unless there has been an answer. */
    void finish(Plan.@Nullable Outcome outcome) {
        CommandAnswer answer;
        synchronized (this) {
            if (state == State.ANSWERED) {
                return;
            }
            answer = plan == null ? provisional : given(outcome == null ? plan.outcome() : outcome, plan);
            state = State.ANSWERED;
            plan = null;
        }
        submission.record(index, answer);
    }

    private CommandAnswer given(Plan.Outcome outcome, Plan batch) {
        return switch (outcome) {
            case COMMITTED -> provisional;
            case COMMITTING -> committing(batch);
            case ABORTED -> TOO_LATE;
            case RUNNING, UNKNOWN -> unknown();
        };
    }

    private CommandAnswer committing(Plan batch) {
        if (provisional instanceof CommandAnswer.Applied applied) {
            boolean everywhere = shards.stream().allMatch(shard -> batch.outcome(shard) == Plan.Outcome.COMMITTED);
            return new CommandAnswer.Applied(applied.transfer(), everywhere, applied.replayed());
        }
        return provisional instanceof CommandAnswer.KeyReused reused
                ? new CommandAnswer.KeyReused(reused.earlier(), false)
                : provisional;
    }

    private CommandAnswer unknown() {
        if (provisional instanceof CommandAnswer.Applied applied) {
            return new CommandAnswer.Unknown(applied.transfer().id());
        }
        if (provisional instanceof CommandAnswer.Refused refused && refused.id() != null) {
            return new CommandAnswer.Unknown(refused.id());
        }
        if (provisional instanceof CommandAnswer.Done done && done.changed()) {
            return new CommandAnswer.Unknown(null);
        }
        // Nothing was written for it, and its answer may rest on a batch-mate that never commits.
        return new CommandAnswer.NotApplied("The outcome of the requests before this one is not known yet.");
    }

    /** Adds one of its keys to those that a shard is asked for, with as much metadata as a repeat would have. */
    void askFor(IdempotencyKey key, Map<IdempotencyKey, Integer> keys) {
        keys.merge(key, command().storedMetadataLength(), Math::max);
    }
}
