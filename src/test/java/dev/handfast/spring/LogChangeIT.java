package dev.handfast.spring;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.Resolution;
import dev.handfast.SetupException;
import dev.handfast.commit.DecisionLog;
import dev.handfast.log.shared.ThreadedSharedLog;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Choosing the log, and moving from one to another. */
class LogChangeIT {

    private static final String LOG = "handfast.log.databases";
    private static final String ALL = "a,b,witness";

    @TempDir
    Path folder;

    private App app;

    @BeforeEach
    void create() {
        app = new App(Product.POSTGRES, folder).withSharedLog();
    }

    @AfterEach
    void close() {
        app.close();
    }

    @Test
    void anUnsoundSetIsRefused() {
        assertRefused(app.twin().set(LOG, "a,b"), "Name 1, 3 or 5");
        assertRefused(app.twin().set(LOG, "a,b,nowhere"), "distinct PostgreSQL databases");
        assertRefused(app.twin().set(LOG, "a,a,b"), "distinct PostgreSQL databases");
        assertRefused(
                app.twin().set("handfast.databases.witness.url", "jdbc:h2:file:" + folder.resolve("h2")),
                "distinct PostgreSQL databases");
        assertRefused(
                app.twin().set("handfast.databases.witness.url", app.shard("a").url()), "same database twice");
        assertRefused(app.twin().set("handfast.protocol", "presumed-commit"), "uses presumed abort");
    }

    @Test
    void theFileLogIsLeftOnlyOnceItsDecisionsAreDelivered() {
        app.set(LOG, "").start();
        Resolution resolution = app.handfast().resolve(strand(1), Decision.COMMIT, "ops", "on the file log");
        app.stop();

        assertRefused(app.set(LOG, ALL), "still holds the decisions of 1 unfinished");
        assertRefused(
                app.twin().set("handfast.data-dir", folder.resolve("empty").toString()), "would be stranded");

        deliver("", 1);
        app.set(LOG, ALL).start();
        assertCommits(2);
        awaitResolutions(app, resolution);
        app.stop();
        awaitResolutions(
                app.set("handfast.data-dir", folder.resolve("empty").toString()).start(), resolution);
    }

    @Test
    void aSetIsLeftOnlyOnceItsDecisionsAreDeliveredAndItsInstancesHaveStopped() {
        app.start();
        assertRefused(app.twin().set(LOG, "a"), "An instance is still running");
        Resolution resolution = app.handfast().resolve(strand(1), Decision.COMMIT, "ops", "on three databases");
        stopAndFallSilent();

        assertRefused(app.set(LOG, "a"), "would be stranded");
        assertRefused(app.set(LOG, ""), "They belong to a shared log");

        deliver(ALL, 1);
        app.set(LOG, "a").start();
        Stream.of("b", "witness").forEach(this::cutOffLog);
        assertCommits(2);
        awaitResolutions(app, resolution);
        app.stop();

        app.set(LOG, "").start();
        assertCommits(3);
        app.assertSettledWith(1, 2, 3);
    }

    @Test
    void whatAnAbandonedLogLeftIsBlockedUntilOneInstanceResolvesItForAll() {
        app.set(LOG, "").start();
        String id = strand(1);
        app.stop();
        heal();

        app.set(LOG, ALL).set("handfast.log.abandon-previous", "true").start();

        try (App other = app.twin().start()) {
            for (App instance : List.of(app, other)) {
                Wait.untilAsserted(
                        "it is blocked",
                        () -> assertThat(instance.handfast().inDoubt().transactions())
                                .extracting(InDoubt.Transaction::state)
                                .containsExactly(InDoubt.State.BLOCKED));
            }
            Resolution resolution = other.handfast().resolve(id, Decision.COMMIT, "ops", "the volume is gone");
            app.assertSettledWith(1);
            awaitResolutions(app, resolution);
            awaitResolutions(other, resolution);
        }
    }

    @Test
    void anEmptiedDatabaseCountsOnlyAfterAStartWithNothingElseRunning() {
        app.start();
        app.shard("witness").query("DROP SCHEMA handfast_log, handfast CASCADE");
        assertCommits(1);

        try (App other = app.twin().start()) {
            cutOffLog("b");
            for (App instance : List.of(app, other)) {
                DecisionLog log = instance.bean(DecisionLog.class);
                Wait.until("a and the witness are no majority", () -> log.failure() != null);
            }
            assertThat(app.tryInsertIntoBoth(2).outcome()).isEqualTo(Plan.Outcome.ABORTED);
            heal();
        }
        stopAndFallSilent();

        app.start();
        cutOffLog("b");
        assertCommits(2);
        app.assertSettledWith(1, 2);
    }

    @Test
    void aShardThatCameBackEmptyIsRefused() {
        app.start();
        assertCommits(1);
        stopAndFallSilent();

        app.shard("b").query("DROP SCHEMA handfast_log, handfast, public CASCADE");

        assertRefused(app, "Database \"b\" is not the one");
    }

    @Test
    void anInstanceThatMissedAChangeOfTheSetStopsDeciding() {
        app.start();
        assertCommits(1);

        Stream.of("a", "b")
                .forEach(name -> app.shard(name).query("UPDATE handfast_log.member SET generation = generation + 1"));

        Wait.until("it has noticed", () -> app.bean(DecisionLog.class).failure() != null);
        assertThat(app.tryInsertIntoBoth(2).outcome()).isEqualTo(Plan.Outcome.ABORTED);
        assertThat(app.bean(ThreadedSharedLog.class).troubles().get("a")).contains("restart this instance");
    }

    /** Leaves a decided transaction prepared on both databases, until they are healed. */
    private String strand(int item) {
        Stream.of("a", "b")
                .forEach(
                        name -> app.shard(name).proxy().every("COMMIT PREPARED").cut());
        Plan plan = app.tryInsertIntoBoth(item);
        assertThat(plan.outcome()).isEqualTo(Plan.Outcome.COMMITTING);
        return plan.id();
    }

    private void deliver(String log, int item) {
        heal();
        app.set(LOG, log).start().assertSettledWith(item);
        stopAndFallSilent();
    }

    private void stopAndFallSilent() {
        app.stop();
        for (String name : List.of("a", "b", "witness")) {
            if (app.shard(name)
                            .query("SELECT to_regclass('handfast_log.pulse')")
                            .get(0)
                    != null) {
                Wait.until(
                        "no heartbeat is recent",
                        () -> app.shard(name).query("""
                        SELECT 1 FROM handfast_log.pulse JOIN handfast_log.slot ON name = slot
                        WHERE promised = 0 AND beat_at > now() - interval '3 s'
                        """).isEmpty());
            }
        }
    }

    private void cutOffLog(String name) {
        app.shard(name).proxy().every("handfast_log.").cut();
    }

    private void heal() {
        Stream.of("a", "b").forEach(name -> app.shard(name).proxy().reset());
    }

    private void assertCommits(int item) {
        assertThat(app.tryInsertIntoBoth(item).outcome()).isEqualTo(Plan.Outcome.COMMITTED);
    }

    private static void awaitResolutions(App instance, Resolution only) {
        Wait.untilAsserted(
                "the resolution is on record",
                () -> assertThat(instance.handfast().resolutions()).containsExactly(only));
    }

    private static void assertRefused(App instance, String message) {
        assertThatThrownBy(() -> instance.start().stop())
                .hasRootCauseInstanceOf(SetupException.class)
                .hasStackTraceContaining(message);
    }
}
