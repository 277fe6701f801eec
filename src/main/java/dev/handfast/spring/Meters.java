package dev.handfast.spring;

import dev.handfast.Plan;
import dev.handfast.commit.Meter;

/** Passes measurements on to a meter that may come later, or never: the engine starts before any registry. */
final class Meters implements Meter {

    private volatile Meter target = Meter.NONE;

    void sendTo(Meter meter) {
        target = meter;
    }

    @Override
    public void phase(Phase phase, long nanos) {
        target.phase(phase, nanos);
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
