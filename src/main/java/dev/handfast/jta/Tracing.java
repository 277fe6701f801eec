package dev.handfast.jta;

import dev.handfast.Plan;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.Vote;
import io.micrometer.observation.Observation;
import io.micrometer.observation.ObservationRegistry;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Locale;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts commits and concurrent tasks into the application's traces. Until it is given a registry, it does nothing. */
public final class Tracing {

    private static final String NAME = "handfast.commit";

    private static final Logger LOG = LoggerFactory.getLogger(Tracing.class);

    private volatile ObservationRegistry registry = ObservationRegistry.NOOP;

    public void use(ObservationRegistry applications) {
        registry = applications;
    }

    /** Marks the end of a phase of the commit that this thread is running. */
    public void phaseEnded(CommitObserver.Phase phase) {
        guarded(() -> {
            Observation current = registry.getCurrentObservation();
            if (current != null && NAME.equals(current.getContext().getName())) {
                current.event(Observation.Event.of(phase.name().toLowerCase(Locale.ROOT)));
            }
        });
    }

    Vote commit(GlobalTransaction tx, Supplier<Vote> commit) {
        Deque<Runnable> endings = new ArrayDeque<>(2);
        guarded(() -> begin(tx, endings));
        try {
            return commit.get();
        } finally {
            endings.forEach(Tracing::guarded);
        }
    }

    private void begin(GlobalTransaction tx, Deque<Runnable> endings) {
        Observation span = Observation.createNotStarted(NAME, registry);
        if (span.isNoop()) {
            return;
        }
        span.contextualName("commit")
                .highCardinalityKeyValue("handfast.id", tx.id())
                .highCardinalityKeyValue("handfast.name", tx.name())
                .highCardinalityKeyValue("handfast.participants", String.join(",", tx.participants()))
                .start();
        endings.push(() -> {
            span.lowCardinalityKeyValue("outcome", tx.outcome().name().toLowerCase(Locale.ROOT));
            Exception cause = tx.cause();
            if (cause != null && tx.outcome() != Plan.Outcome.COMMITTING) {
                guarded(() -> span.error(cause));
            }
            span.stop();
        });
        endings.push(span.openScope()::close);
    }

    /** The handlers are the application's. An exception would cut a commit short, and Narayana would report success. */
    private static void guarded(Runnable call) {
        try {
            call.run();
        } catch (RuntimeException | Error failure) {
            LOG.warn("An observation handler failed during a commit, which goes on", failure);
        }
    }

    <T> Callable<T> inCurrentTrace(Callable<T> task) {
        Observation parent = registry.getCurrentObservation();
        return parent == null ? task : () -> parent.scopedChecked(task::call);
    }
}
