package dev.handfast.jdbc.cut;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Snapshot;
import dev.handfast.rig.App;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.sql.SQLException;
import java.sql.SQLTransientException;
import java.time.Duration;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Cuts while a real autovacuum works on the receipts. It is throttled, so that a few rows keep it busy for minutes. */
@Slow
class VacuumIT {

    private static final Set<String> BOTH = Set.of("a", "b");

    private final PostgresServer server = PostgresServer.create(Map.of("autovacuum_naptime", "1"));
    private final Shard b = Shard.create("b", server);
    private App app;

    @BeforeEach
    void startAsAnOrdinaryUser(@TempDir Path folder) {
        b.query("""
                CREATE ROLE teller LOGIN PASSWORD '%s'; ALTER DATABASE %s OWNER TO teller;
                GRANT EXECUTE ON FUNCTION pg_create_restore_point(text) TO teller""".formatted(PostgresServer.PASSWORD, b.database()));
        app = new App(App.Product.POSTGRES, folder)
                .database("b", b.url(), "teller", PostgresServer.PASSWORD)
                .start();
        b.query(
                "ALTER TABLE handfast.receipt SET (autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1)");
    }

    @AfterEach
    void close() {
        try (server;
                b) {
            app.close();
        }
    }

    @Test
    void autovacuumGivesWayToEveryKindOfCutAndComesBackBesideASnapshot() throws SQLException {
        addReceipts();

        awaitAutovacuum();
        app.handfast().markRestorePoint(BOTH, "named");
        awaitAutovacuum();
        app.handfast().markRestoreTime(BOTH, Duration.ofMillis(100));
        awaitAutovacuum();
        try (Snapshot unused = app.handfast().snapshot(BOTH)) {
            awaitAutovacuum();
        }
    }

    @Test
    void oneAgainstWraparoundIsNamedAndCommitsGoOnWhileItIsWaitedFor() {
        b.query("ALTER TABLE handfast.receipt SET (autovacuum_enabled = off, autovacuum_freeze_max_age = 100000)");
        addReceipts();
        b.query("DO $$ BEGIN FOR i IN 1..100001 LOOP PERFORM pg_current_xact_id(); COMMIT; END LOOP; END $$");
        String worker = awaitAutovacuum();
        FutureTask<Snapshot> cut = new FutureTask<>(() -> app.handfast().snapshot(BOTH));
        new Thread(cut, "cut").start();
        String waiting = "SELECT 1 FROM pg_locks WHERE NOT granted";
        Wait.until("the cut waits", () -> !b.query(waiting).isEmpty());

        app.inTransaction(() -> app.insert(1, "a", "b"));

        assertThat(b.query(waiting)).as("the cut, which still waits").hasSize(1);
        assertThatThrownBy(cut::get)
                .cause()
                .isInstanceOf(SQLTransientException.class)
                .hasMessageContainingAll("\"b\"", "process " + worker + ", an autovacuum");
    }

    private void addReceipts() {
        b.query("INSERT INTO handfast.receipt SELECT 1, generate_series(1, 200000), false");
    }

    /** Returns the worker's process id. */
    private String awaitAutovacuum() {
        String sql = "SELECT pid FROM pg_stat_progress_vacuum WHERE relid = 'handfast.receipt'::regclass";
        Wait.until("autovacuum works on the receipts", () -> !b.query(sql).isEmpty());
        return b.query(sql).get(0);
    }
}
