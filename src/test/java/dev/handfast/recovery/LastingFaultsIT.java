package dev.handfast.recovery;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Decision;
import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.jdbc.Databases;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.util.FileSystemUtils;

/** Faults that do not heal, and what recovery must get done in spite of them. */
class LastingFaultsIT {

    @TempDir
    Path folder;

    private App app;

    @BeforeEach
    void create() {
        app = new App(Product.POSTGRES, folder)
                .set("handfast.receipt-retention", "1s")
                .set("handfast.recovery-interval", "100ms");
    }

    @AfterEach
    void close() {
        app.close();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void receiptsAreCollectedWhileTheWitnessIsDownOrEmpty(boolean emptied) {
        app.withSharedLog().start().tryInsertIntoBoth(1);
        if (emptied) {
            app.shard("witness").query("DROP SCHEMA handfast_log, handfast CASCADE");
        } else {
            app.shard("witness").cutOff();
            app.stop();
            app.start();
        }
        assertThat(app.tryInsertIntoBoth(2).outcome()).isEqualTo(Plan.Outcome.COMMITTED);

        awaitNoReceipts();
        Wait.until("an empty witness answers again", () -> app.handfast().isAvailable("witness") == emptied);
    }

    @Test
    void aNewDatabaseThatNeverAnswersHoldsUpNoReceipt() {
        try (Shard c = Shard.create("c", PostgresServer.shared(2))) {
            c.cutOff();
            app.database("c", c.url(), PostgresServer.USER, PostgresServer.PASSWORD)
                    .start();
            assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.COMMITTED);

            awaitNoReceipts();
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "a"})
    void aRulingWritesOffTheBranchOfADatabaseThatIsGone(String log) {
        app.set("handfast.log.databases", log).start();
        app.shard("b").proxy().every("COMMIT PREPARED").cut();
        String id = app.tryInsertIntoBoth(1).id();
        app.stop();

        try (App without = app.twin().unset("handfast.databases.b.").start()) {
            Wait.untilAsserted(
                    "the advice announces it",
                    () -> assertThat(without.handfast().inDoubt().transactions())
                            .singleElement()
                            .satisfies(
                                    tx -> assertThat(tx.advice()).contains("b is not among", "writes its branch off")));
            Resolution made = without.handfast().resolve(id, Decision.COMMIT, "ops", "b burnt down");

            assertThat(made.writtenOff()).containsExactly("b");
            without.assertNothingInDoubt();
            awaitNoReceipts();
            without.stop();
            assertThat(without.start().handfast().resolutions()).containsExactly(made);
            without.assertNothingInDoubt();
        }
        // If it returns after all, the ruling is all that is left to tell the outcome.
        app.shard("b").proxy().reset();
        app.start().assertSettledWith(1);
    }

    @Test
    void aDecisionThatItsOwnerCannotDeliverIsReadAgainByAnotherInstance() {
        app.set("handfast.log.databases", "a").start();
        try (FaultProxy a = new FaultProxy(app.shard("a").server());
                App other = twinThrough(a)) {
            Fault read = a.every("array_agg(position").cut();
            Stream.of("a", "b")
                    .forEach(name ->
                            app.shard(name).proxy().every("COMMIT PREPARED").cut());
            assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.COMMITTING);
            Wait.until("the read has failed, also on a new connection", () -> read.hits() >= 2);
            read.discard();

            Wait.until(
                    "both are committed",
                    () -> app.shard("a").prepared().isEmpty()
                            && app.shard("b").prepared().isEmpty());
            other.assertSettledWith(1);
        }
    }

    @Test
    void anAbortThatItsOwnerCannotDeliverIsSentToTheLogAgain() {
        app.set("handfast.log.databases", "a").start();
        try (FaultProxy a = new FaultProxy(app.shard("a").server());
                App other = twinThrough(a)) {
            Fault send = app.shard("a").proxy().every("FOR SHARE").cut();
            app.shard("b").proxy().first("PREPARE TRANSACTION").cutReply();
            Stream.of("a", "b")
                    .forEach(name ->
                            app.shard(name).proxy().every("ROLLBACK PREPARED").cut());
            assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.ABORTED);
            Wait.until("the send has failed, also on a new connection", () -> send.hits() >= 2);
            send.discard();

            Wait.until(
                    "both are rolled back",
                    () -> app.shard("a").prepared().isEmpty()
                            && app.shard("b").prepared().isEmpty());
            other.assertSettledWith();
        }
    }

    @Test
    void aShardThatHasLostItsVolumeStaysOutUntilTheLogHasSpoken() {
        app.withSharedLog().start().tryInsertIntoBoth(1);
        app.stop();
        app.shard("b").query("DROP SCHEMA handfast_log, handfast CASCADE; DROP TABLE item");
        Stream.of("a", "witness").forEach(name -> app.shard(name).cutOff());

        app.start();
        assertThat(app.bean(Databases.class).get("b").trouble().orElse("")).contains("may have lost its data");

        Stream.of("a", "witness").forEach(name -> app.shard(name).proxy().reset());
        Wait.until(
                "the log has exposed it",
                () -> app.bean(Databases.class).get("b").trouble().orElseThrow().contains("replaced"));
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aPlainCommitIsRefusedWhereABranchMayBeMissing(boolean allAreListed) {
        app.start();
        Stream.of("a", "b")
                .forEach(
                        name -> app.shard(name).proxy().every("COMMIT PREPARED").cut());
        app.inTransaction(() -> app.insert(1, "a", "b"));
        app.stop();
        Stream.of("a", "b").forEach(name -> app.shard(name).proxy().reset());
        FileSystemUtils.deleteRecursively(app.logFolder().toFile());
        Handfast handfast = app.start().handfast();
        Wait.until(
                "both branches are listed",
                () -> handfast.inDoubt().transactions().stream()
                        .anyMatch(tx -> tx.branches().size() == 2));
        InDoubt.Transaction blocked = handfast.inDoubt().transactions().get(0);

        assertThat(blocked.allBranchesListed()).isFalse();
        assertThat(blocked.advice()).contains("may be partial");
        assertThatThrownBy(() -> handfast.resolve(blocked.id(), Decision.COMMIT, "ops", "looks fine"))
                .isInstanceOf(ResolutionRefusedException.class)
                .hasMessageContaining("may be partial");
        assertThatThrownBy(() ->
                        handfast.resolve(blocked.id(), Decision.COMMIT, "ops", "it uses three", Set.of("a", "b", "c")))
                .hasMessageContaining("must be ABORT");
        assertThatThrownBy(() -> handfast.resolve(blocked.id(), Decision.COMMIT, "ops", "a slip", Set.of("[a", "b]")))
                .hasMessageContaining("name all of [\"a\", \"b\"]")
                .hasMessageNotContaining("ABORT");

        if (allAreListed) {
            handfast.resolve(blocked.id(), Decision.COMMIT, "ops", "it uses these two", Set.of("a", "b"));
            app.assertSettledWith(1);
        } else {
            handfast.resolve(blocked.id(), Decision.ABORT, "ops", "it uses three", Set.of("a", "b", "c"));
            app.assertSettledWith();
        }
    }

    @Test
    void anInstanceThatLacksAParticipantMakesNoPlainRuling() {
        app.start();
        Stream.of("a", "b")
                .forEach(
                        name -> app.shard(name).proxy().every("COMMIT PREPARED").cut());
        String id = app.tryInsertIntoBoth(1).id();
        app.stop();
        app.shard("a").proxy().reset();
        FileSystemUtils.deleteRecursively(app.logFolder().toFile());

        try (App without = app.twin().unset("handfast.databases.b.").start()) {
            Handfast handfast = without.handfast();
            Wait.until("it is listed", () -> !handfast.inDoubt().transactions().isEmpty());
            for (Decision outcome : List.of(Decision.COMMIT, Decision.ABORT)) {
                Wait.untilAsserted(
                        "it is refused",
                        () -> assertThatThrownBy(() -> handfast.resolve(id, outcome, "ops", "looks fine"))
                                .hasMessageContaining("Rule on an instance that has it"));
            }
            Set<String> listed = handfast.inDoubt().transactions().get(0).branches().stream()
                    .map(InDoubt.Branch::database)
                    .collect(Collectors.toSet());
            assertThat(handfast.resolve(id, Decision.COMMIT, "ops", "b burnt down", listed)
                            .writtenOff())
                    .hasSize(1);
            without.assertNothingInDoubt();
        }
        app.shard("b").proxy().reset();
        app.start().assertSettledWith(1);
    }

    /** An instance that reaches a through its own proxy, and b directly. */
    private App twinThrough(FaultProxy a) {
        Shard b = app.shard("b");
        return app.twin()
                .set("handfast.databases.a.url", a.url(app.shard("a").database()))
                .set("handfast.databases.b.url", b.server().url(b.database()))
                .start();
    }

    private void awaitNoReceipts() {
        Wait.until(
                "the receipts are collected",
                () -> app.shard("a").query("SELECT seq FROM handfast.receipt").isEmpty());
    }
}
