package dev.handfast.ledger.model;

import org.jspecify.annotations.Nullable;

/**
 * What the rules have made of a command. Nothing changes until its effect is run, since its sender may just have been
 * told that it came too late.
 *
 * @param outcome what is stored under its key, if it has one
 */
public record Verdict(CommandAnswer answer, @Nullable Transfer outcome, Runnable effect) {

    public static Verdict only(CommandAnswer answer) {
        return new Verdict(answer, null, () -> {});
    }

    /** A refusal that is not stored. */
    public static Verdict refused(Refusal refusal) {
        return only(new CommandAnswer.Refused(null, refusal, false));
    }

    public static Verdict missing() {
        return only(new CommandAnswer.Missing());
    }
}
