package dev.handfast.log.shared;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Plan;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Wait;
import jakarta.transaction.TransactionManager;
import java.lang.reflect.Proxy;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import javax.transaction.xa.XAResource;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.transaction.jta.JtaTransactionManager;

class SharedLogIT {

    @TempDir
    Path folder;

    @Test
    void aDecisionOutlivesItsInstanceWithNothingOnItsDisk() {
        try (App app = new App(Product.POSTGRES, folder).withSharedLog().start()) {
            assertThat(app.forces(() -> app.tryInsertIntoBoth(1))).isEqualTo(1);
            List<Fault> commits = Stream.of("a", "b")
                    .map(name ->
                            app.shard(name).proxy().every("COMMIT PREPARED").cut())
                    .toList();
            assertThat(app.tryInsertIntoBoth(2).outcome()).isEqualTo(Plan.Outcome.COMMITTING);
            app.stop();
            commits.forEach(Fault::discard);
            assertThat(folder).isEmptyDirectory();

            app.start().assertSettledWith(1, 2);

            Wait.untilAsserted(
                    "the pre-commits are collected",
                    () -> Stream.of("a", "b", "witness")
                            .forEach(
                                    name -> assertThat(app.shard(name).query("SELECT slot FROM handfast_log.precommit"))
                                            .isEmpty()));
        }
    }

    @Test
    void aPrecommitThatReachedOneDatabaseIsUnknownUntilABallotSettlesIt() {
        try (App app = new App(Product.POSTGRES, folder).withSharedLog().start()) {
            CoordinatorStart first = app.bean(DecisionLog.class).start();
            Stream.of("a", "b")
                    .forEach(name -> app.shard(name).proxy().every("FOR SHARE").cut());

            assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.UNKNOWN);

            Stream.of("a", "b").forEach(name -> app.shard(name).proxy().reset());
            Wait.until(
                    "both branches have ended",
                    () -> app.shard("a").prepared().isEmpty()
                            && app.shard("b").prepared().isEmpty());
            assertThat(app.shard("a").query("SELECT id FROM item"))
                    .isEqualTo(app.shard("b").query("SELECT id FROM item"));
            assertThat(app.bean(DecisionLog.class).start()).isNotEqualTo(first);
            AtomicInteger next = new AtomicInteger(1);
            Wait.until(
                    "it commits again",
                    () -> app.tryInsertIntoBoth(next.incrementAndGet()).outcome() == Plan.Outcome.COMMITTED);
        }
    }

    @Test
    void withoutAMajorityOnlyTransactionsInOneDatabaseCommit() {
        try (App app = new App(Product.POSTGRES, folder).withSharedLog()) {
            // A majority that have never formed the log are enough to tell that a database is new.
            app.shard("witness").cutOff();
            assertOnlyOneDatabaseCommits(app.start());
            assertCommitsOnceHealed(app, 1);

            cutOffAMajority(app);
            assertOnlyOneDatabaseCommits(app);
            app.stop();
            assertOnlyOneDatabaseCommits(app.start());
            assertCommitsOnceHealed(app, 2);

            app.assertSettledWith(1, 2);
        }
    }

    @Test
    void preparingForAnOuterManagerIsRefused() {
        XAResource other = (XAResource) Proxy.newProxyInstance(
                getClass().getClassLoader(),
                new Class<?>[] {XAResource.class},
                (self, method, arguments) -> switch (method.getName()) {
                    case "equals", "isSameRM" -> self == arguments[0];
                    case "setTransactionTimeout" -> false;
                    case "prepare", "hashCode", "getTransactionTimeout" -> 0;
                    default -> null;
                });
        try (App app = new App(Product.POSTGRES, folder)
                .set("handfast.log.databases", "a")
                .start()) {
            TransactionManager manager = app.bean(JtaTransactionManager.class).getTransactionManager();

            assertThatThrownBy(() -> app.inTransaction(() -> {
                        app.insert(1, "a", "b");
                        assertThatCode(() -> manager.getTransaction().enlistResource(other))
                                .doesNotThrowAnyException();
                    }))
                    .hasStackTraceContaining("cannot prepare for an outer transaction manager");

            assertThat(app.tryInsertIntoBoth(2).outcome()).isEqualTo(Plan.Outcome.COMMITTED);
            app.assertSettledWith(2);
        }
    }

    private static void cutOffAMajority(App app) {
        app.shard("b").proxy().every("handfast_log.").cut();
        app.shard("witness").proxy().every("").cut();
    }

    private static void assertOnlyOneDatabaseCommits(App app) {
        Wait.until("the majority is gone", () -> app.bean(DecisionLog.class).failure() != null);
        assertThat(app.tryInsertIntoBoth(9).outcome()).isEqualTo(Plan.Outcome.ABORTED);
        assertThat(app.shard("a").prepared()).isEmpty();
        app.inTransaction(() -> app.insert(9, "a"));
        assertThat(app.jdbc("a").update("DELETE FROM item WHERE id = 9")).isEqualTo(1);
    }

    private static void assertCommitsOnceHealed(App app, int item) {
        Stream.of("b", "witness").forEach(name -> app.shard(name).proxy().reset());
        Wait.until("it commits again", () -> app.tryInsertIntoBoth(item).outcome() == Plan.Outcome.COMMITTED);
    }
}
