package dev.handfast.commit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.handfast.Decision;
import dev.handfast.Plan;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.springframework.dao.DataAccessException;
import org.springframework.transaction.HeuristicCompletionException;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.support.TransactionTemplate;

/** Database a decides, and b prepares. */
class DecidingDatabaseIT {

    enum Decider {
        POSTGRES_THAT_CANNOT_PREPARE,
        SQLITE,
        HSQLDB,
        H2,
        MARIADB
    }

    private static final String DECISION = "add_receipt";

    @TempDir
    Path folder;

    @AutoClose
    private App app;

    @AutoClose
    private PostgresServer own;

    @BeforeEach
    void twoDatabases() {
        app = new App(Product.POSTGRES, folder.resolve("data")).decidingIn("a");
    }

    private App on(Decider decider) {
        switch (decider) {
            case POSTGRES_THAT_CANNOT_PREPARE -> {
                own = PostgresServer.create(Map.of("max_prepared_transactions", "0"));
                app.set("handfast.databases.a.url", own.url("postgres"));
            }
            case MARIADB -> {
                assumeTrue(MariaDbServer.isExpected(), "mariadbd is not installed");
                app.database("a", MariaDbServer.shared().createDatabase(), MariaDbServer.USER, MariaDbServer.PASSWORD);
            }
            case SQLITE -> byUrl("jdbc:sqlite:" + folder.resolve("a.db"));
            case HSQLDB ->
                byUrl("jdbc:hsqldb:file:" + folder.resolve("a")
                        + ";hsqldb.write_delay=false;hsqldb.tx=mvcc;shutdown=true");
            case H2 -> byUrl("jdbc:h2:file:" + folder.resolve("a"));
        }
        return app;
    }

    private App byUrl(String url) {
        return app.unset("handfast.databases.a.").set("handfast.databases.a.url", url);
    }

    @ParameterizedTest
    @EnumSource
    void commitsNestsAndRunsTasksWithNoLogAndNoXa(Decider decider) {
        on(decider).start();
        TransactionTemplate nested = app.template();
        nested.setPropagationBehavior(TransactionDefinition.PROPAGATION_NESTED);

        long forces = app.forces(() -> app.inTransaction(() -> {
            app.insert(1, "a", "b");
            assertThatThrownBy(() -> nested.executeWithoutResult(status -> {
                        app.insert(2, "b", "a");
                        app.insert(1, "a");
                    }))
                    .isInstanceOf(DataAccessException.class);
            List<Future<Object>> tasks = app.handfast()
                    .concurrently(List.of(
                            Executors.callable(() -> app.insert(3, "a")),
                            Executors.callable(() -> app.insert(3, "b")),
                            () -> {
                                app.insert(4, "a");
                                throw new IllegalStateException("not this one");
                            }));
            assertThatThrownBy(tasks.get(2)::get).hasMessageContaining("not this one");
        }));
        app.template().executeWithoutResult(status -> {
            app.insert(5, "a", "b");
            status.setRollbackOnly();
        });

        assertThat(forces).isZero();
        app.assertSettledWith(1, 3);
        assertThat(folder.resolve("data")).doesNotExist();
    }

    @ParameterizedTest
    @EnumSource(names = {"SQLITE", "H2", "MARIADB"})
    void aNewInstanceEndsTheOthersBranchByTheReceipt(Decider decider) {
        on(decider).start();
        Fault commit = app.shard("b").proxy().every(CommitPoint.COMMIT).cut();
        assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.COMMITTING);
        app.stop();
        commit.discard();

        app.start().assertSettledWith(1);
    }

    @ParameterizedTest
    @EnumSource(names = {"SQLITE", "HSQLDB"})
    void aCommitInSqlIsNoticedWithNoXaToRefuseIt(Decider decider) {
        on(decider).start();

        assertThatThrownBy(() -> app.inTransaction(() -> {
                    app.insert(1, "a", "b");
                    app.jdbc("a").execute("COMMIT");
                }))
                .hasMessageContaining("may have been kept");

        assertThat(app.items("b")).isEmpty();
    }

    @Test
    void onSqliteTransactionsThatReadBeforeTheyWriteQueueInsteadOfFailing() {
        on(Decider.SQLITE).start().inTransaction(() -> app.insert(1, "a", "b"));

        Stream.generate(() -> CompletableFuture.runAsync(
                        () -> IntStream.range(0, 10)
                                .forEach(turn -> app.inTransaction(() -> {
                                    int next = app.jdbc("a").queryForObject("SELECT v + 1 FROM item", Integer.class);
                                    Stream.of("a", "b")
                                            .forEach(name -> app.jdbc(name).update("UPDATE item SET v = ?", next));
                                })),
                        work -> new Thread(work).start()))
                .limit(6)
                .toList()
                .forEach(CompletableFuture::join);

        assertThat(app.shard("b").query("SELECT v FROM item")).containsExactly("60");
    }

    @Test
    void aLostReplyToTheDecidingCommitIsAnsweredByItsReceipt() {
        app.start().shard("a").proxy().first(DECISION).cutReply();

        assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.COMMITTED);

        app.assertSettledWith(1);
    }

    @Test
    void aFolderThatCannotBeWrittenIsNoObstacleEvenWhenAnOutcomeIsUnknown() throws IOException {
        app.set(
                        "handfast.data-dir",
                        Files.createFile(folder.resolve("file")).resolve("data").toString())
                .start();
        app.shard("b").proxy().firstExactly("COMMIT").cutReply();

        assertThatThrownBy(() -> app.inTransaction(() -> app.insert(1, "b")))
                .isInstanceOf(HeuristicCompletionException.class);

        app.inTransaction(() -> app.insert(2, "a", "b"));
        assertThat(app.items("b")).containsExactly(1, 2);
    }

    @Test
    void aDecidingCommitThatIsLostOnItsWayAbortsOnlyOnceItIsBarred() {
        app.start().shard("a").proxy().first(DECISION).cut();

        assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.ABORTED);

        assertThat(app.shard("a").query("SELECT barred FROM handfast.receipt")).containsExactly("t");
        app.assertSettledWith();
    }

    @Test
    void aCommitThatLandsAfterAnotherInstanceHasLookedMeetsTheBar() {
        app.set("handfast.transaction-timeout", "1m").start();
        App other = app.twin().start();
        try {
            Fault late = app.shard("a").proxy().first(DECISION).hold();
            CompletableFuture<Plan> plan = CompletableFuture.supplyAsync(() -> app.tryInsertIntoBoth(1));
            late.awaitHit();
            Wait.until(
                    "the other has rolled b back",
                    () -> app.shard("b").prepared().isEmpty());

            late.release();

            assertThat(plan.join().outcome()).isEqualTo(Plan.Outcome.ABORTED);
            app.assertSettledWith();
        } finally {
            other.stop();
        }
    }

    @Test
    void whileTheDecidingDatabaseIsAwayTheOutcomeIsUnknownAndNoRulingIsTaken() {
        app.start();
        Fault reply = app.shard("a").proxy().first(DECISION).holdReply();
        CompletableFuture<Plan> plan = CompletableFuture.supplyAsync(() -> app.tryInsertIntoBoth(1));
        reply.awaitHit();
        app.shard("a").cutOff();
        assertThat(plan.join().outcome()).isEqualTo(Plan.Outcome.UNKNOWN);

        // The setting goes, and the xid still says who knows.
        app.stop();
        app.unset("handfast.deciding-database").start();
        Wait.untilAsserted(
                "it is listed",
                () -> assertThat(app.handfast().inDoubt().transactions())
                        .singleElement()
                        .asString()
                        .contains("the deciding database"));
        assertThatThrownBy(() -> app.handfast().resolve(plan.join().id(), Decision.ABORT, "ada", "impatient"))
                .isInstanceOf(ResolutionRefusedException.class);
        app.shard("a").proxy().reset();

        app.assertSettledWith(1);
    }

    @Test
    void aStartWithTheDecidingDatabaseAwayServesTheOtherAndCatchesUp() {
        app.start().stop();
        app.shard("a").cutOff();
        app.start().inTransaction(() -> app.insert(1, "b"));

        app.shard("a").proxy().reset();

        Wait.untilAsserted(
                "both commit",
                () -> assertThat(catchThrowable(() -> app.inTransaction(() -> app.insert(2, "a", "b"))))
                        .isNull());
        assertThat(app.items("b")).containsExactly(1, 2);
    }

    @Test
    void aSilentInstanceLosesItsLocksAndItsReceiptsAndGoesOnUnderANewId() {
        app.set("handfast.transaction-timeout", "1m")
                .set("handfast.receipt-retention", "1s")
                .start();
        App other = app.twin()
                .set(
                        "handfast.databases.a.url",
                        app.shard("a").server().url(app.shard("a").database()))
                .start();
        try {
            app.tryInsertIntoBoth(1);
            assertThatThrownBy(() -> app.inTransaction(() -> {
                        app.insert(2, "a", "b");
                        app.shard("a").proxy().swallow();
                        CompletableFuture.runAsync(() -> other.inTransaction(() -> other.insert(2, "a", "b")))
                                .join();
                        Wait.until(
                                "no receipt is left",
                                () -> Stream.of("a", "b")
                                        .allMatch(name -> app.shard(name)
                                                .query("SELECT 1 FROM handfast.receipt")
                                                .isEmpty()));
                        app.shard("a").proxy().heal();
                    }))
                    .isInstanceOf(UnexpectedRollbackException.class);

            Wait.untilAsserted(
                    "it commits again",
                    () -> assertThat(catchThrowable(() -> app.inTransaction(() -> app.insert(3, "a", "b"))))
                            .isNull());
            app.assertSettledWith(1, 2, 3);
        } finally {
            other.stop();
        }
    }

    @Test
    void theDecisionIsFlushedWhateverTheApplicationHasSet() {
        app.start().inTransaction(() -> {
            app.insert(1, "a", "b");
            app.jdbc("a").execute("SET synchronous_commit = off");
        });

        List<String> sent = app.shard("a").proxy().statements();
        assertThat(sent.get(sent.lastIndexOf("COMMIT") - 1)).contains("set_config('synchronous_commit', 'on', true)");
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "handfast.deciding-database=c | the databases that take part in transactions are [a, b]",
                "handfast.log.databases=a | only one can decide",
                "handfast.protocol=presumed-commit | Remove handfast.protocol or handfast.deciding-database",
                "handfast.databases.a.witness=true | are [b]",
                "handfast.lost-brokers=artemis | not the name of a broker's node",
                "handfast.databases.a.url=jdbc:nothing:a | No JDBC driver",
                "handfast.databases.a.url=jdbc:sqlite::memory: | is in memory",
                "handfast.databases.a.url=jdbc:sqlite:FOLDER/a.db?journal_mode=off | Set its journal_mode",
                "handfast.databases.a.url=jdbc:hsqldb:file:FOLDER/a;shutdown=true | SET FILES WRITE DELAY FALSE",
                "handfast.databases.b.url=jdbc:sqlite:FOLDER/b.db | set handfast.deciding-database=b"
            })
    void settingsThatCannotWorkStopTheStartWithTheFix(String setting, String fix) {
        String[] parts = setting.replace("FOLDER", folder.toString()).split("=", 2);

        assertThatThrownBy(app.set(parts[0], parts[1])::start).hasStackTraceContaining(fix);
    }

    @Test
    void aServerThatCannotPrepareIsToldOfTheSetting() {
        assertThatThrownBy(on(Decider.POSTGRES_THAT_CANNOT_PREPARE).unset("handfast.deciding-database")::start)
                .hasStackTraceContaining("set handfast.deciding-database=a");
    }
}
