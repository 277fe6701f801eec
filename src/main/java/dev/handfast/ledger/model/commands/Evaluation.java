package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Transfer;
import org.jspecify.annotations.Nullable;

/**
 * What the rules have made of a command. Nothing changes until its effect is run, since its sender may just have been
 * told that it came too late.
 *
 * @param outcome what is stored under its key, if it has one
 */
public record Evaluation(CommandAnswer answer, @Nullable Transfer outcome, Runnable effect) {

    public static Evaluation only(CommandAnswer answer) {
        return new Evaluation(answer, null, () -> {});
    }

    /** A refusal that is not stored. */
    public static Evaluation refused(Refusal refusal) {
        return only(new CommandAnswer.Refused(null, refusal, false));
    }

    public static Evaluation missing() {
        return only(new CommandAnswer.Missing());
    }
}
