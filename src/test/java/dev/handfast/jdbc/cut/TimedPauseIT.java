package dev.handfast.jdbc.cut;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.rig.App;
import dev.handfast.rig.Fault;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import java.nio.file.Path;
import java.sql.SQLException;
import java.sql.SQLTransientException;
import java.time.Duration;
import java.time.Instant;
import java.util.Set;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A time at which no commit was half-way, as an application asks for it. */
class TimedPauseIT {

    private static final Set<String> BOTH = Set.of("a", "b");

    @TempDir
    private Path folder;

    @Test
    void theTimeLiesInThePauseByEveryClockOrTheClocksAreNamed() throws SQLException {
        try (App app = new App(App.Product.POSTGRES, folder).start()) {
            setClockAhead(app.shard("b"), "1.2 s");
            Instant before = Instant.now();

            Instant time = app.handfast().markRestoreTime(BOTH, Duration.ofSeconds(2));

            assertThat(time).isBetween(before.plusMillis(1_200), Instant.now());
            setClockAhead(app.shard("b"), "1 h");
            assertThatThrownBy(() -> app.handfast().markRestoreTime(BOTH, Duration.ofMillis(100)))
                    .isInstanceOf(SQLTransientException.class)
                    .hasMessageMatching(".*began at .* on database \"b\", and ended at .* on database \"a\".*");
        }
    }

    /** For new sessions, and only as queries see it. */
    private static void setClockAhead(Shard shard, String interval) {
        shard.query("""
                CREATE OR REPLACE FUNCTION public.clock_timestamp() RETURNS timestamptz
                RETURN pg_catalog.clock_timestamp() + interval '%s';
                ALTER DATABASE %s SET search_path = public, pg_catalog""".formatted(interval, shard.database()));
    }

    @Test
    void aPauseThatOneDatabaseLosesAtItsVeryEndGivesNoTime() {
        try (App app = new App(App.Product.POSTGRES, folder).start()) {
            app.shard("b").proxy().first("UPDATE handfast.identity").cut();

            assertThatThrownBy(() -> app.handfast().markRestoreTime(BOTH, Duration.ofMillis(100)))
                    .isInstanceOf(SQLTransientException.class)
                    .hasMessageContainingAll("broken off", "\"b\"");

            app.inTransaction(() -> app.insert(1, "a", "b"));
            app.assertSettledWith(1);
        }
    }

    /** With the heartbeats held up, nothing but the pause itself commits between its time and the waiting prepare. */
    @Test
    @Slow
    void aRestoreStopsBeforeThePrepareThatWaitedForThePause() throws Exception {
        try (PostgresServer server = PostgresServer.create(PostgresServer.ARCHIVING);
                Shard a = Shard.create("a", server);
                App app = new App(App.Product.POSTGRES, folder)) {
            server.stop();
            server.saveCopy("base");
            server.start();
            app.database("a", a.url(), PostgresServer.USER, PostgresServer.PASSWORD)
                    .start();
            app.inTransaction(() -> app.insert(1, "a", "b"));
            Fault paused = a.proxy().first("SELECT clock_timestamp()").holdReply();
            FutureTask<Instant> time =
                    new FutureTask<>(() -> app.handfast().markRestoreTime(BOTH, Duration.ofSeconds(1)));
            new Thread(time, "pause").start();
            paused.awaitHit();
            Fault heartbeats = a.proxy().every("UPDATE handfast.heartbeat").hold();
            paused.release();
            app.inTransaction(() -> app.insert(2, "a", "b"));
            heartbeats.release();
            app.stop();

            server.recover("base", """
                    restore_command = 'cp ../archive/%%f %%p'
                    recovery_target_time = '%s'
                    recovery_target_action = 'promote'
                    """.formatted(time.get().toString().replace("Z", "+00")));

            assertThat(a.prepared()).isEmpty();
            assertThat(a.query("SELECT id FROM item")).containsExactly("1");
        }
    }
}
