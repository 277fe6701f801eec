package dev.handfast.ledger.batch;

import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;

/** Commands that arrived together. They share a deadline, and their answers leave together. */
public final class SubmittedCommands {

    /** How long after the deadline a commit that is under way is still waited for. */
    public static final long GRACE_NANOS = TimeUnit.MILLISECONDS.toNanos(1_700);

    final String sender;
    private final long deadlineNanos;
    private final List<PendingCommand> members;
    private final CommandAnswer[] answers;
    private final AtomicInteger unanswered;
    private final CompletableFuture<List<CommandAnswer>> result = new CompletableFuture<>();

    public SubmittedCommands(List<? extends Command> commands, String sender, long deadlineNanos) {
        this.sender = sender;
        this.deadlineNanos = deadlineNanos;
        this.members = new ArrayList<>(commands.size());
        this.answers = new CommandAnswer[commands.size()];
        this.unanswered = new AtomicInteger(commands.size());
        for (Command command : commands) {
            members.add(new PendingCommand(this, members.size(), command));
        }
    }

    public long deadlineNanos() {
        return deadlineNanos;
    }

    public List<PendingCommand> members() {
        return members;
    }

    public CompletableFuture<List<CommandAnswer>> result() {
        return result;
    }

    /** Called once for each member. */
    void record(int index, CommandAnswer answer) {
        answers[index] = answer;
        if (unanswered.decrementAndGet() == 0) {
            result.complete(Arrays.asList(answers));
        }
    }
}
