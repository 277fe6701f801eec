package dev.handfast.jdbc.branch;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Decision;
import dev.handfast.Plan;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.SealedTransaction;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.SQLException;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.springframework.dao.DataAccessException;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.support.TransactionTemplate;
import org.springframework.util.FileSystemUtils;

/** Ways in which an application or a driver can make a branch other than it seems. */
class SoundnessIT {

    @TempDir
    Path folder;

    @ParameterizedTest
    @EnumSource
    void aSwallowedErrorMakesTheCommitFailAndNamesIt(Product product) {
        try (App app = new App(product, folder).start()) {
            for (String[] databases : List.of(new String[] {"a", "b"}, new String[] {"b"})) {
                assertThatThrownBy(() -> app.inTransaction(() -> {
                            app.insert(1, databases);
                            assertThatThrownBy(() -> app.insert(1, "b")).isInstanceOf(DataAccessException.class);
                        }))
                        .isInstanceOf(UnexpectedRollbackException.class)
                        .hasMessageContaining("Database \"b\": an SQL error was caught and not rethrown");
            }
            app.assertSettledWith();
        }
    }

    @Test
    void aCommitInSqlTextStopsTheTransactionThere() {
        try (App app = new App(Product.POSTGRES, folder).start()) {
            assertThatThrownBy(() -> app.inTransaction(() -> {
                        app.insert(1, "a");
                        app.jdbc("b").execute("COMMIT");
                        app.insert(1, "b");
                    }))
                    .hasMessageContaining("was ended by a COMMIT or ROLLBACK in SQL");
            app.assertSettledWith();
        }
    }

    @ParameterizedTest
    @EnumSource
    void noStatementEscapesATransactionThatHasTimedOut(Product product) {
        try (App app = new App(product, folder).start()) {
            TransactionTemplate brief = app.template();
            brief.setTimeout(1);
            assertThatThrownBy(() -> brief.executeWithoutResult(status -> {
                        try {
                            Connection old = app.handfast().dataSource("a").getConnection();
                            PreparedStatement insert = old.prepareStatement("INSERT INTO item (id) VALUES (1)");
                            insert.executeUpdate();
                            Wait.until("the branch is rolled back", old::isClosed);

                            assertThatThrownBy(insert::executeUpdate).hasMessageContaining("timed out");
                            assertThatThrownBy(old::createStatement).hasMessageContaining("timed out");
                            for (String database : List.of("a", "b")) {
                                assertThatThrownBy(app.handfast().dataSource(database)::getConnection)
                                        .hasMessageContaining("timed out");
                            }
                        } catch (SQLException e) {
                            throw new AssertionError(e);
                        }
                    }))
                    .isInstanceOf(UnexpectedRollbackException.class);
            app.assertSettledWith();
        }
    }

    @Test
    void aPoolOfOneIsCleanAfterEveryKindOfFailure() {
        try (App app = new App(Product.POSTGRES, folder)
                .set("handfast.databases.a.pool-size", "1")
                .set("handfast.databases.b.pool-size", "1")
                .set("handfast.transaction-timeout", "2s")
                .start()) {
            List<Runnable> failures = List.of(
                    () -> app.jdbc("b").execute("SELECT pg_sleep(60)"),
                    () -> app.jdbc("b").execute("SELECT 1 / 0"),
                    () -> app.jdbc("b").execute("CREATE TEMPORARY TABLE cannot_be_prepared ()"));
            for (int i = 0; i < failures.size(); i++) {
                Runnable failure = failures.get(i);
                assertThatThrownBy(() -> app.inTransaction(() -> {
                    app.insert(99, "a", "b");
                    failure.run();
                }));
                assertThat(app.tryInsertIntoBoth(i).outcome()).isEqualTo(Outcome.COMMITTED);
            }
            app.assertSettledWith(0, 1, 2);
        }
    }

    @ParameterizedTest
    @EnumSource
    void aCommitWithTheInterruptFlagSetHarmsNoLaterOne(Product product) {
        try (App app = new App(product, folder).start()) {
            app.inTransaction(() -> {
                app.insert(1, "a", "b");
                Thread.currentThread().interrupt();
            });
            assertThat(Thread.interrupted()).isTrue();

            app.inTransaction(() -> app.insert(2, "a", "b"));
            app.assertSettledWith(1, 2);
        }
    }

    @Test
    void h2RollsBackABranchThatWasGivenUpWhilePrepared() throws Exception {
        try (App app = new App(Product.H2, folder).start()) {
            Databases databases = app.bean(Databases.class);
            TxId tx = databases.engine().coordinator().begin();
            JdbcBranch branch = prepareOnA(databases, tx, 1);

            branch.abandon();
            databases
                    .engine()
                    .coordinator()
                    .rollback(new SealedTransaction(tx, NamedParticipants.UNNAMED, List.of(), "", "", null), null);

            app.assertSettledWith();
            Wait.untilAsserted(
                    "its row is free",
                    () -> assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.COMMITTED));
            app.assertSettledWith(1);
        }
    }

    @Test
    void h2ShowsARecoveredBranchOnceItHasCommitted() throws Exception {
        try (App app = new App(Product.H2, folder).start()) {
            Databases databases = app.bean(Databases.class);
            app.inTransaction(() -> app.insert(0, "a", "b"));
            TxId tx = new TxId(databases.engine().start(), 1_000);
            prepareOnA(databases, tx, 1).abandon();
            app.insert(1, "b");
            app.stop();
            FileSystemUtils.deleteRecursively(app.logFolder());
            app.start();
            Wait.until(
                    "it is blocked",
                    () -> !app.handfast().inDoubt().transactions().isEmpty());
            assertThat(app.items("a")).containsExactly(0);

            app.handfast().resolve(tx.toString(), Decision.COMMIT, "test", "the log is lost", Set.of("a"));

            app.assertSettledWith(0, 1);
        }
    }

    private static JdbcBranch prepareOnA(Databases databases, TxId tx, int item) throws Exception {
        JdbcBranch branch = databases
                .get("a")
                .branch(
                        tx,
                        NamedParticipants.UNNAMED,
                        TransactionLimits.within(Wait.PATIENCE, -1, false),
                        new BranchOwner() {
                            @Override
                            public long beganMillis() {
                                return 0;
                            }

                            @Override
                            public Thread thread() {
                                return Thread.currentThread();
                            }

                            @Override
                            public int enter(JdbcBranch used) {
                                return 0;
                            }
                        });
        branch.connection().createStatement().executeUpdate("INSERT INTO item (id) VALUES (" + item + ")");
        branch.seal();
        branch.prepare();
        return branch;
    }

    @Test
    void h2KeepsItsVotesWhenItsConnectionsAndPoolsClose() throws Exception {
        try (App app = new App(Product.H2, folder).start()) {
            Databases databases = app.bean(Databases.class);
            app.inTransaction(() -> app.insert(0, "a", "b"));
            for (int id = 1; id <= 3; id++) {
                // An id that the coordinator takes for running, so that recovery leaves it until the restart.
                TxId tx = new TxId(databases.engine().start(), 1_000 + id);
                JdbcBranch branch = prepareOnA(databases, tx, id);
                if (id > 1) {
                    branch.abandon();
                }
                if (id < 3) {
                    List<Long> onlyA = List.of(branch.database());
                    app.bean(DecisionLog.class)
                            .force(new TxRecord(
                                    tx, TxRecord.Kind.COMMIT, NamedParticipants.UNNAMED, onlyA, 0, "", "", ""));
                }
            }
            app.insert(1, "b");
            app.insert(2, "b");
            app.stop();

            app.start().assertSettledWith(0, 1, 2);
        }
    }
}
