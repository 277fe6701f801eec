package dev.handfast.runtime;

import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;

/** The pause of a thread that works in rounds. Any number of calls to {@link #ring} end one pause, now or the next. */
public final class Wakeup {

    private final Semaphore rung = new Semaphore(0);

    /** Never blocks. */
    public void ring() {
        if (rung.availablePermits() == 0) {
            rung.release();
        }
    }

    public void pause(long millis) {
        try {
            if (rung.tryAcquire(millis, TimeUnit.MILLISECONDS)) {
                rung.drainPermits();
            }
        } catch (InterruptedException ignored) {
            // Recovery must outlive an interrupt that was not meant for it.
        }
    }
}
