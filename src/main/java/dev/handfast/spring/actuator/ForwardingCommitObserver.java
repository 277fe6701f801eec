package dev.handfast.spring.actuator;

import dev.handfast.Plan;
import dev.handfast.commit.CommitObserver;
import java.util.function.Consumer;

/** Passes measurements on to a meter that may come later, or never: the engine starts before any registry. */
public final class ForwardingCommitObserver implements CommitObserver {

    private volatile CommitObserver target = CommitObserver.NONE;

    private final Consumer<Phase> phaseEnded;

    public ForwardingCommitObserver(Consumer<Phase> phaseEnded) {
        this.phaseEnded = phaseEnded;
    }

    void sendTo(CommitObserver observer) {
        target = observer;
    }

    @Override
    public void phase(Phase phase, long nanos) {
        target.phase(phase, nanos);
        phaseEnded.accept(phase);
    }

    @Override
    public void outcome(Plan.Outcome outcome) {
        target.outcome(outcome);
    }

    @Override
    public void force(long nanos) {
        target.force(nanos);
    }
}
