package dev.handfast.jms;

import dev.handfast.commit.ParticipantException;
import dev.handfast.runtime.SystemClock;
import jakarta.jms.JMSException;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import javax.transaction.xa.XAException;
import org.springframework.core.NestedExceptionUtils;

/**
 * Limits the wait for a broker, by an interrupt that is cleared again. A client may wait for half a minute by itself, or
 * for ever if it is set to fail over. Handing each call to another thread would cost more than the call.
 */
final class CallLimits implements AutoCloseable {

    /** A request to a broker. */
    @FunctionalInterface
    interface Call<T> {
        T run() throws JMSException, XAException;
    }

    /** The same with no result. */
    @FunctionalInterface
    interface Step {
        void run() throws JMSException, XAException;

        default Call<Boolean> asCall() {
            return () -> {
                run();
                return true;
            };
        }
    }

    private static final class Wait {
        private final Thread thread = Thread.currentThread();
        private final long deadlineNanos;
        private final Runnable sever;
        private boolean over;
        private int interrupts;

        Wait(long millis, Runnable sever) {
            this.sever = sever;
            deadlineNanos = System.nanoTime() + TimeUnit.MILLISECONDS.toNanos(millis);
        }

        /** Again at each tick, since a client may catch the first and go on to another request. */
        synchronized void interruptIfLate() {
            if (!over && System.nanoTime() - deadlineNanos > 0) {
                thread.interrupt();
                if (++interrupts == TICKS_TO_SEVER) {
                    BrokerSupervisor.spawn("handfast-broker-close", sever);
                }
            }
        }

        /** Returns whether its time ran out. */
        synchronized boolean end() {
            over = true;
            if (interrupts > 0) {
                Thread.interrupted();
            }
            return interrupts > 0;
        }
    }

    private static final long TICK_MILLIS = 100;
    private static final int TICKS_TO_SEVER = 10;
    private static final Pattern SECRET = Pattern.compile("(?i)(password=)[^&;,\\s\\])]*");

    private final Set<Wait> waits = ConcurrentHashMap.newKeySet();
    private volatile boolean closed;

    CallLimits() {
        BrokerSupervisor.spawn("handfast-broker-timeouts", this::watch);
    }

    <T> T call(String broker, long millis, Call<T> call) throws ParticipantException {
        return call(broker, millis, () -> {}, call);
    }

    /**
     * @param sever is run if interrupts do not end the call
     * @throws ParticipantException never as a refusal, with the client's own exception as its cause
     */
    <T> T call(String broker, long millis, Runnable sever, Call<T> call) throws ParticipantException {
        Wait wait = new Wait(millis, sever);
        waits.add(wait);
        try {
            return call.run();
        } catch (JMSException | XAException | RuntimeException failure) {
            throw ParticipantException.unanswered(
                    "%s: %s".formatted(broker, wait.end() ? "no answer came in time" : explain(failure)), failure);
        } finally {
            wait.end();
            waits.remove(wait);
        }
    }

    void run(String broker, long millis, Step step) throws ParticipantException {
        call(broker, millis, step.asCall());
    }

    /** The XA error code behind a failure, or zero. */
    static int code(ParticipantException failure) {
        return failure.getCause() instanceof XAException xa ? xa.errorCode : 0;
    }

    private static String explain(Exception failure) {
        Throwable cause = NestedExceptionUtils.getMostSpecificCause(failure);
        String line = cause.getMessage() != null
                ? cause.getMessage().lines().findFirst().orElse("")
                : cause instanceof XAException xa
                        ? "XA error " + xa.errorCode
                        : cause.getClass().getSimpleName();
        return SECRET.matcher(line).replaceAll("$1***");
    }

    private void watch() {
        while (!closed) {
            SystemClock.INSTANCE.sleep(TICK_MILLIS);
            waits.forEach(Wait::interruptIfLate);
        }
    }

    @Override
    public void close() {
        closed = true;
    }
}
