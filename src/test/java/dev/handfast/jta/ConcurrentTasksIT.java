package dev.handfast.jta;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.springframework.transaction.TransactionDefinition.PROPAGATION_NESTED;
import static org.springframework.transaction.TransactionDefinition.PROPAGATION_REQUIRED;

import dev.handfast.rig.EveryProduct;
import dev.handfast.rig.Wait;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.dao.DuplicateKeyException;
import org.springframework.dao.TransientDataAccessException;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;

class ConcurrentTasksIT extends EveryProduct {

    private static List<Future<Object>> run(Runnable... tasks) {
        return app.handfast()
                .concurrently(Stream.of(tasks).map(Executors::callable).toList());
    }

    private static Throwable failureOf(Future<?> task) {
        Throwable failure = catchThrowable(task::get);
        return failure == null ? null : failure.getCause();
    }

    private static void meet(CountDownLatch both) {
        both.countDown();
        Wait.until("the sibling is there too", () -> both.getCount() == 0);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void siblingsOverlapAndOneThatFailsIsUndoneAlone(String other) {
        require(other);
        CountDownLatch both = new CountDownLatch(2);
        app.inTransaction(() -> {
            app.insert(1, "a", other);
            List<Future<Object>> tasks = run(
                    () -> {
                        app.insert(2, "a");
                        meet(both);
                    },
                    () -> {
                        app.insert(3, other);
                        meet(both);
                        app.insert(1, other);
                    });
            assertThat(failureOf(tasks.get(1))).isInstanceOf(DuplicateKeyException.class);
            app.insert(2, other);
        });
        assertItems(other, 1, 2);
    }

    @Test
    void successIsTentative() {
        undone(PROPAGATION_REQUIRED, () -> run(() -> app.insert(1, "a"), () -> app.insert(1, "b")));
        app.inTransaction(() ->
                undone(PROPAGATION_NESTED, () -> run(() -> app.insert(1, "a"), () -> app.insert(1, "b"))));
        assertItems("b");
    }

    @Test
    void siblingsOnOneDatabaseTakeTurns() {
        app.insert(1, "a");
        Runnable increment = () -> app.jdbc("a")
                .update("UPDATE item SET v = ?", app.jdbc("a").queryForObject("SELECT v FROM item", Integer.class) + 1);
        app.inTransaction(() -> run(Collections.nCopies(100, increment).toArray(Runnable[]::new)));
        assertThat(app.jdbc("a").queryForObject("SELECT v FROM item", Integer.class))
                .isEqualTo(100);
    }

    @Test
    void aCycleBetweenSiblingsCostsOneOfThem() {
        CountDownLatch both = new CountDownLatch(2);
        BiFunction<String, String, Runnable> crossing = (first, second) -> () -> {
            app.insert(first.charAt(0), first);
            meet(both);
            app.insert(first.charAt(0), second);
        };
        app.inTransaction(() -> assertThat(run(crossing.apply("a", "b"), crossing.apply("b", "a")))
                .map(ConcurrentTasksIT::failureOf)
                .filteredOn(Objects::nonNull)
                .singleElement()
                .satisfies(failure -> assertThat(failure)
                        .isInstanceOf(TransientDataAccessException.class)
                        .hasMessageContaining("deadlock")));
        assertThat(app.items("a")).hasSize(1).isEqualTo(app.items("b"));
    }

    @Test
    void aFailureThatNobodyAskedForFailsTheCommit() {
        Runnable failing = () -> {
            throw new IllegalArgumentException("no such seat");
        };
        assertThatThrownBy(() -> app.inTransaction(() -> run(() -> app.insert(1, "a", "b"), () -> run(failing))))
                .isInstanceOf(UnexpectedRollbackException.class)
                .hasMessageContaining("nobody asked")
                .hasRootCauseMessage("no such seat");
        assertItems("b");
    }

    @Test
    void callbacksWaitForTheRealOutcome() {
        List<String> events = new CopyOnWriteArrayList<>();
        Function<String, Runnable> listening = name -> () -> app.inTransaction(() -> {
            TransactionSynchronizationManager.registerSynchronization(new TransactionSynchronization() {
                @Override
                public void afterCompletion(int status) {
                    events.add(name + (status == STATUS_COMMITTED ? " committed" : " undone"));
                }
            });
            app.insert(1, name);
        });
        app.insert(1, "b");
        app.inTransaction(() -> {
            run(listening.apply("a"), listening.apply("b")).forEach(ConcurrentTasksIT::failureOf);
            assertThat(events).containsExactly("b undone");
        });
        assertThat(events).containsExactly("b undone", "a committed");
    }

    @Test
    void theTimeoutEndsTheTasks() {
        assertThatThrownBy(() -> with(
                        terms -> terms.setTimeout(1),
                        () -> run(
                                        () -> {
                                            app.insert(1, "a", "b");
                                            app.jdbc("b").execute("SELECT pg_sleep(600)");
                                        },
                                        () -> app.jdbc("b").execute("SELECT pg_sleep(600)"))
                                .forEach(task -> assertThat(failureOf(task)).isNotNull())))
                .isInstanceOf(UnexpectedRollbackException.class);
        assertItems("b");
    }

    @Test
    void itNeedsATransaction() {
        assertThatThrownBy(() -> run(() -> app.insert(1, "a"))).hasMessageContaining("need a transaction");
    }
}
