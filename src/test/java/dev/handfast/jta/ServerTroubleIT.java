package dev.handfast.jta;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.jta.App.Product;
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
