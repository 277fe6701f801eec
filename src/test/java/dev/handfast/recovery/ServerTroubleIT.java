package dev.handfast.recovery;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatNoException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Fault;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.transaction.HeuristicCompletionException;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.support.TransactionTemplate;

/** Servers that are set up to lose work, or come back from a failover without some of it. */
class ServerTroubleIT {

    @AutoClose
    private App app;

    private Shard b;

    @BeforeEach
    void create(@TempDir Path folder) {
        app = new App(Product.POSTGRES, folder);
        b = app.shard("b");
    }

    @Test
    void aBranchThatAFailoverRevivesIsCommittedAgain() {
        Fault commits = decideWithoutB();
        saveB();
        commits.discard();
        app.assertSettledWith(1);

        commits = b.proxy().every("COMMIT PREPARED").cut();
        b.server().restoreCopy("standby");
        assertThat(b.prepared()).hasSize(1);
        commits.discard();

        app.assertSettledWith(1);
    }

    @Test
    void aDecidedBranchThatAFailoverLosesIsDamage() {
        app.start().stop();
        saveB();
        decideWithoutB();

        b.server().restoreCopy("standby");

        Wait.untilAsserted(
                "it is reported",
                () -> assertThat(app.handfast().inDoubt().transactions())
                        .map(InDoubt.Transaction::state)
                        .containsExactly(InDoubt.State.DAMAGED));
        assertThat(app.items("a")).containsExactly(1);
        assertThat(b.query("SELECT id FROM item")).isEmpty();
    }

    @Test
    @ExtendWith(OutputCaptureExtension.class)
    void tooFewSlotsAndNoFsyncAreSaidAtTheStart(CapturedOutput output) {
        try (PostgresServer server = PostgresServer.create(Map.of("fsync", "off", "max_prepared_transactions", "2"))) {
            app.database("b", server.url("postgres"), PostgresServer.USER, server.password())
                    .set("logging.level.dev.handfast.jdbc.JdbcParticipant", "warn")
                    .start()
                    .stop();
        }

        assertThat(output.getAll())
                .contains("Database \"b\": max_prepared_transactions is 2, less than the pool size")
                .contains("Database \"b\": fsync is off", "Set fsync = on")
                .doesNotContain("Database \"a\": fsync");
    }

    @Test
    void aCommitStaysHiddenUntilTheSynchronousStandbyHasIt() {
        try (PostgresServer server = PostgresServer.create(Map.of())) {
            app.database("b", server.url("postgres"), PostgresServer.USER, server.password())
                    .set("handfast.transaction-timeout", "1s")
                    .start();
            server.query("postgres", "ALTER SYSTEM SET synchronous_standby_names = 'absent'");
            server.stop();
            server.start();
            Wait.untilAsserted("b is back", () -> assertThatNoException().isThrownBy(() -> app.items("b")));

            Wait.untilAsserted(
                    "a commit waits for the standby",
                    () -> assertThatThrownBy(() -> app.inTransaction(() -> app.insert(1, "b")))
                            .isInstanceOf(HeuristicCompletionException.class));

            assertThat(app.handfast().inDoubt().unreachable()).containsExactly("b");
            assertThat(server.query("postgres", "SELECT id FROM item")).isEmpty();
            server.query("postgres", "ALTER SYSTEM RESET synchronous_standby_names");
            server.query("postgres", "SELECT pg_reload_conf()");
            Wait.until(
                    "b is scanned again",
                    () -> app.handfast().inDoubt().unreachable().isEmpty());
            assertThat(app.items("b")).containsExactly(1);
            app.stop();
        }
    }

    @Test
    void aDatabaseThatCouldNotBeJoinedFailsTheCommitUnlessThatWasNested() {
        app.start();
        b.server().kill();
        Wait.until("b is known to be down", () -> !app.handfast().isAvailable("b"));
        TransactionTemplate nested = app.template();
        nested.setPropagationBehavior(TransactionDefinition.PROPAGATION_NESTED);

        assertThatThrownBy(() -> app.inTransaction(() -> {
                    app.insert(1, "a");
                    catchThrowable(() -> app.insert(1, "b"));
                }))
                .isInstanceOf(UnexpectedRollbackException.class)
                .hasMessageContaining("caught and not rethrown");
        app.inTransaction(() -> {
            app.insert(2, "a");
            catchThrowable(() -> nested.executeWithoutResult(status -> app.insert(3, "a", "b")));
        });

        assertThat(app.items("a")).containsExactly(2);
    }

    private Fault decideWithoutB() {
        app.start();
        Fault commits = b.proxy().every("COMMIT PREPARED").cut();
        assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.COMMITTING);
        return commits;
    }

    private void saveB() {
        b.server().kill();
        b.server().saveCopy("standby");
        b.server().start();
    }
}
