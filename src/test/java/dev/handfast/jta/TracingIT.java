package dev.handfast.jta;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.rig.App;
import io.micrometer.observation.Observation;
import io.micrometer.observation.ObservationHandler;
import io.micrometer.observation.ObservationRegistry;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Executors;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.context.annotation.Bean;
import org.springframework.transaction.UnexpectedRollbackException;

class TracingIT {

    static class Recorder implements ObservationHandler<Observation.Context> {
        final List<Observation.Context> ended = new CopyOnWriteArrayList<>();
        final List<String> events = new CopyOnWriteArrayList<>();

        @Bean
        ObservationRegistry registry() {
            ObservationRegistry registry = ObservationRegistry.create();
            registry.observationConfig().observationHandler(this);
            return registry;
        }

        @Override
        public boolean supportsContext(Observation.Context context) {
            return true;
        }

        @Override
        public void onEvent(Observation.Event event, Observation.Context context) {
            events.add(event.getName());
        }

        @Override
        public void onStop(Observation.Context context) {
            ended.add(context);
        }
    }

    @Test
    void aCommitAndItsTasksArePartOfTheCallersTrace(@TempDir Path folder) {
        try (App app = new App(App.Product.H2, folder).with(Recorder.class).start()) {
            ObservationRegistry registry = app.bean(ObservationRegistry.class);
            Runnable task = () -> Observation.createNotStarted("task", registry).observe(() -> app.insert(1, "a", "b"));
            Observation request = Observation.createNotStarted("request", registry);

            request.observe(
                    () -> app.inTransaction(() -> app.handfast().concurrently(List.of(Executors.callable(task)))));

            Recorder recorded = app.bean(Recorder.class);
            assertThat(recorded.ended)
                    .map(Observation.Context::getName)
                    .containsExactly("task", "handfast.commit", "request");
            assertThat(recorded.ended.subList(0, 2))
                    .map(Observation.Context::getParentObservation)
                    .containsOnly(request);
            assertThat(recorded.ended.get(1).getAllKeyValues().stream().map(one -> one.getKey() + "=" + one.getValue()))
                    .contains("outcome=committed", "handfast.participants=a,b");
            assertThat(recorded.events).containsExactly("prepare", "decide", "commit");
        }
    }

    static class Throwing extends Recorder {
        volatile String at = "";

        @Override
        public void onStart(Observation.Context context) {
            fail("start");
        }

        @Override
        public void onEvent(Observation.Event event, Observation.Context context) {
            fail("event");
        }

        @Override
        public void onScopeClosed(Observation.Context context) {
            fail("close");
        }

        @Override
        public void onStop(Observation.Context context) {
            fail("stop");
        }

        private void fail(String now) {
            if (now.equals(at)) {
                throw new IllegalStateException("a broken exporter");
            }
        }
    }

    @Test
    void aHandlerThatThrowsChangesNoOutcome(@TempDir Path folder) {
        try (App app = new App(App.Product.H2, folder).with(Throwing.class).start()) {
            List<String> points = List.of("start", "event", "stop", "close");
            for (String point : points) {
                app.bean(Throwing.class).at = point;
                // On a thread of its own, which a failure to close the scope leaves inside the observation.
                CompletableFuture.runAsync(
                                () -> {
                                    app.inTransaction(() -> app.insert(points.indexOf(point), "a", "b"));
                                    assertThatThrownBy(() -> app.inTransaction(
                                                    () -> catchThrowable(() -> app.insert(9, "a", "b", "b"))))
                                            .isInstanceOf(UnexpectedRollbackException.class);
                                },
                                work -> new Thread(work).start())
                        .join();
            }
            app.assertSettledWith(0, 1, 2, 3);
        }
    }
}
