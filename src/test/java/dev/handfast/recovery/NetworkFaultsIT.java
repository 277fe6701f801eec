package dev.handfast.recovery;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.InDoubt.BranchState;
import dev.handfast.InDoubt.State;
import dev.handfast.Plan;
import dev.handfast.Plan.Outcome;
import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.commit.BranchId;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.transaction.HeuristicCompletionException;

/** Lost, late and failed messages between the coordinator and PostgreSQL. */
class NetworkFaultsIT {

    private App app;
    private Shard b;

    @BeforeEach
    void create(@TempDir Path folder) {
        app = new App(Product.POSTGRES, folder).set("handfast.recovery-interval", "50ms");
        b = app.shard("b");
    }

    @AfterEach
    void close() {
        app.close();
    }

    @Test
    void recoveryLeavesALiveCommitAloneAcrossManyScans() {
        app.start();
        Fault vote = b.proxy().first("PREPARE TRANSACTION").holdReply();
        CompletableFuture<Plan> slow = CompletableFuture.supplyAsync(() -> app.tryInsertIntoBoth(0));
        vote.awaitHit();

        for (int id = 1; id <= 5; id++) {
            assertThat(app.tryInsertIntoBoth(id).outcome()).isEqualTo(Outcome.COMMITTED);
            assertThat(app.handfast().inDoubt().transactions()).isEmpty();
        }
        vote.release();

        assertThat(slow.join().outcome()).isEqualTo(Outcome.COMMITTED);
        app.assertSettledWith(0, 1, 2, 3, 4, 5);
    }

    @Test
    void aPrepareThatLandsAfterItsAbortIsRolledBack() {
        app.set("handfast.transaction-timeout", "1s").start();
        Fault prepare = b.proxy().first("PREPARE TRANSACTION").hold();
        Fault ending = b.proxy().every("pg_terminate_backend").hold();

        assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Outcome.ABORTED);
        prepare.release().awaitAnswer();
        assertThat(b.prepared()).hasSize(1);
        ending.release();

        app.assertSettledWith();
    }

    @Test
    void aCommitWhoseReplyIsLostClearsItself() {
        app.start();
        b.proxy().first("COMMIT PREPARED").cutReply();

        assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Outcome.COMMITTING);

        app.assertSettledWith(1);
    }

    @Test
    void aBackendThatIsTerminatedBetweenThePhasesIsNoReasonToGiveUp() {
        app.start();
        Fault commit = b.proxy().first("COMMIT PREPARED").hold();
        CompletableFuture<Plan> plan = CompletableFuture.supplyAsync(() -> app.tryInsertIntoBoth(1));
        commit.awaitHit();

        assertThat(b.query("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity"
                        + " WHERE datname = current_database() AND query LIKE 'PREPARE TRANSACTION%'"))
                .containsExactly("t");
        commit.release();

        assertThat(plan.join().outcome()).isEqualTo(Outcome.COMMITTING);
        app.assertSettledWith(1);
    }

    @Test
    void aLostReplyToAOnePhaseCommitIsNeverReportedAsAFailure() {
        app.start();
        b.proxy().firstExactly("COMMIT").cutReply();

        assertThatThrownBy(() -> app.inTransaction(() -> app.insert(1, "b")))
                .isInstanceOf(HeuristicCompletionException.class);

        assertThat(app.items("b")).containsExactly(1);
    }

    @Test
    void aDecidedBranchThatIsRolledBackByHandIsDamageUntilAcknowledged() {
        app.start();
        Fault commits = b.proxy().every("COMMIT PREPARED").cut();
        String id = app.tryInsertIntoBoth(1).id();
        String gid = b.prepared().get(0);
        b.query("ROLLBACK PREPARED '" + gid + "'");
        commits.discard();
        app.stop();
        app.start();

        Wait.untilAsserted(
                "it is damaged",
                () -> assertThat(app.handfast().inDoubt().transactions())
                        .singleElement()
                        .satisfies(tx -> {
                            assertThat(tx.state()).isEqualTo(State.DAMAGED);
                            assertThat(tx.branches()).contains(new InDoubt.Branch("b", BranchState.ROLLED_BACK, gid));
                        }));
        assertThatThrownBy(() -> app.handfast().resolve(id, Decision.ABORT, "ops", "no"))
                .isInstanceOf(ResolutionRefusedException.class);
        app.insert(1, "b");
        app.handfast().resolve(id, Decision.COMMIT, "ops", "row put back");

        app.assertSettledWith(1);
        app.stop();
        assertThat(app.start().handfast().resolutions())
                .extracting(Resolution::reason)
                .containsExactly("row put back");
    }

    @Test
    void foreignBranchesAreListedAndLeftWhileOursAreEnded() {
        app.start();
        String role = "role_" + b.database();
        String elsewhere = b.server().createDatabase();
        b.server().query(elsewhere, "BEGIN; PREPARE TRANSACTION 'elsewhere " + elsewhere + "'");
        b.query("CREATE ROLE " + role);
        List<String> gids = List.of("1_" + role + "_", BranchId.FORMAT_ID + "_AAAA_" + role.replace("_", ""), role);
        gids.forEach(gid -> b.query("BEGIN; SET LOCAL ROLE " + role + "; PREPARE TRANSACTION '" + gid + "'"));
        b.proxy().first("COMMIT PREPARED").cut();

        app.tryInsertIntoBoth(1);

        Wait.until("ours is committed", () -> app.items("b").equals(List.of(1)));
        assertThat(app.handfast().inDoubt().foreign())
                .extracting(InDoubt.Foreign::gid)
                .containsExactlyInAnyOrderElementsOf(gids);
        assertThat(b.prepared()).containsExactlyInAnyOrderElementsOf(gids);
        assertThat(b.server().prepared(elsewhere)).hasSize(1);
        b.server().dropDatabase(elsewhere);
    }

    @Test
    void aSilentDatabaseIsReportedAndTheOtherServesUntilItHeals() {
        app.set("handfast.transaction-timeout", "1s").start();
        b.proxy().swallow();

        assertThat(app.handfast().inDoubt().unreachable()).containsExactly("b");
        assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Outcome.ABORTED);
        Wait.until("b is unavailable", () -> !app.handfast().isAvailable("b"));
        app.inTransaction(() -> app.insert(2, "a"));

        b.proxy().heal();
        Wait.until("b is back", () -> app.handfast().isAvailable("b"));
        app.inTransaction(() -> app.insert(2, "b"));
        app.assertSettledWith(2);
    }
}
