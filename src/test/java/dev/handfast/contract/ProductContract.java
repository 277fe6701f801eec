package dev.handfast.contract;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.jdbc.Databases;
import dev.handfast.rig.Folders;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import java.io.Writer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.Savepoint;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.springframework.dao.DataAccessException;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.support.TransactionTemplate;

/** What Handfast promises on any database product. Each test has the product as database a, beside PostgreSQL as b. */
@Slow
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
abstract class ProductContract {

    /** How often each kill under load is repeated. */
    static final int ROUNDS = Integer.getInteger("contract.rounds", 1);

    Path folder;
    Shard partner;
    Sellers sellers;
    private Shop shop;

    /** The product's settings, as under {@code handfast.databases.NAME}. Its server, if it has one, must be running. */
    abstract Map<String, String> settings() throws Exception;

    /** Whether it is tested as the deciding database. */
    boolean decides() {
        return false;
    }

    /** The steps at which one kill finds a transaction each. */
    List<List<Step>> stepsAtOnce() {
        return List.of(Stream.of(Step.values())
                .filter(step -> step == Step.PRODUCT_COMMITTED || step.stop(decides()) != null)
                .toList());
    }

    @BeforeEach
    void configure(@TempDir Path temporary) throws Exception {
        folder = temporary;
        Properties all = new Properties();
        settings().forEach((name, value) -> all.put("handfast.databases.a." + name, value));
        partner = Shard.create("b", PostgresServer.shared(0));
        sellers = new Sellers(folder, partner, decides());
        all.putAll(Map.of(
                "handfast.databases.b.url",
                partner.url(),
                "handfast.databases.b.username",
                PostgresServer.USER,
                "handfast.databases.b.password",
                PostgresServer.PASSWORD,
                "handfast.data-dir",
                folder.resolve("data").toString(),
                "handfast.deciding-database",
                decides() ? "a" : "",
                "handfast.transaction-timeout",
                "5s"));
        try (Writer file = Files.newBufferedWriter(folder.resolve(Shop.SETTINGS), StandardCharsets.ISO_8859_1)) {
            all.store(file, null);
        }
    }

    @AfterEach
    void stop() {
        if (sellers != null) {
            sellers.close();
        }
        if (shop != null) {
            shop.close();
            shop = null;
        }
        if (partner != null) {
            partner.close();
        }
    }

    @Test
    void aTransactionCommitsInBothOrInNeither() throws Exception {
        start().empty().inTransaction(() -> shop.insert(1, "a", "b"));
        assertThatThrownBy(() -> shop.inTransaction(() -> {
                    shop.insert(2, "a", "b");
                    shop.insert(1, "a");
                }))
                .isInstanceOf(DataAccessException.class);
        assertThatThrownBy(() -> shop.inTransaction(() -> {
                    shop.insert(3, "a", "b");
                    catchThrowable(() -> shop.insert(1, "a"));
                }))
                .as("an error that the application swallows")
                .isInstanceOf(UnexpectedRollbackException.class);
        shop.inTransaction(() -> shop.insert(4, "a"));
        shop.inTransaction(() -> shop.insert(shop.items("a").get(1), "b"));

        assertSettledWith(List.of(1, 4));
    }

    @Test
    void aNoVoteOfEitherRollsBackBoth() throws Exception {
        start().empty().jdbc("b").execute("CREATE TABLE late (id int UNIQUE DEFERRABLE INITIALLY DEFERRED)");
        assertThatThrownBy(() -> shop.inTransaction(() -> {
                    shop.insert(1, "a", "b");
                    shop.jdbc("b").update("INSERT INTO late VALUES (1), (1)");
                }))
                .isInstanceOf(UnexpectedRollbackException.class);
        assertThatThrownBy(() -> shop.inTransaction(() -> {
                    barOnTheProduct(shop.handfast
                            .plan(Set.of("a", "b"), Duration.ofMinutes(1))
                            .id());
                    shop.insert(2, "a", "b");
                }))
                .isInstanceOf(UnexpectedRollbackException.class);
        assertSettledWith(List.of());

        shop.close();
        start();
        assertSettledWith(List.of());
    }

    private void barOnTheProduct(String id) {
        String table = shop.context
                .getBean(Databases.class)
                .get("a")
                .connector()
                .dialect
                .table("receipt");
        String[] parts = id.split("-");
        CompletableFuture.runAsync(() -> shop.jdbc("a")
                        .update(
                                "INSERT INTO " + table + " VALUES (?, ?, ?)",
                                HexFormat.fromHexDigitsToLong(parts[0]),
                                Long.valueOf(parts[1]),
                                true))
                .join();
    }

    @Test
    void nestedTransactionsAndTasksAreUndoneAlone() throws Exception {
        TransactionTemplate nested = start().empty().template();
        nested.setPropagationBehavior(TransactionDefinition.PROPAGATION_NESTED);
        shop.inTransaction(() -> {
            shop.insert(1, "a", "b");
            assertThatThrownBy(() -> nested.executeWithoutResult(status -> shop.insert(3, "b", "a", "a")))
                    .isInstanceOf(DataAccessException.class)
                    .message()
                    .doesNotContain("savepoint");
            nested.executeWithoutResult(outer -> {
                shop.insert(2, "a", "b");
                // A product that has one savepoint at a time refuses the first insert, and the others the second.
                assertThatThrownBy(() -> nested.executeWithoutResult(inner -> shop.insert(3, "b", "a", "a")))
                        .isInstanceOf(DataAccessException.class);
            });
            List<Future<Object>> tasks = shop.handfast.concurrently(List.of(
                    Executors.callable(() -> shop.insert(4, "a", "b")),
                    Executors.callable(() -> shop.insert(5, "a", "b", "a"))));
            assertThatThrownBy(tasks.get(1)::get).hasCauseInstanceOf(DataAccessException.class);
            shop.jdbc("a").execute((Connection connection) -> {
                Savepoint own = connection.setSavepoint("own");
                shop.insert(6, "a");
                connection.rollback(own);
                return null;
            });
        });

        assertSettledWith(List.of(1, 2, 4));
    }

    @Test
    void anIsolationLevelIsGivenOrRefused() {
        TransactionTemplate serializable = start().empty().template();
        serializable.setIsolationLevel(TransactionDefinition.ISOLATION_SERIALIZABLE);
        try {
            Integer level = serializable.execute(status -> {
                shop.insert(1, "a", "b");
                return shop.jdbc("a").execute(Connection::getTransactionIsolation);
            });
            assertThat(level).isEqualTo(Connection.TRANSACTION_SERIALIZABLE);
        } catch (DataAccessException refused) {
            assertThat(refused).hasStackTraceContaining("weaker isolation level");
        }
    }

    @Test
    void aTransactionThatOutlastsItsTimeLosesItsLocksAndCommitsNothing() throws Exception {
        TransactionTemplate brief = start().empty().template();
        brief.setTimeout(1);
        assertThatThrownBy(() -> brief.executeWithoutResult(status -> {
                    shop.sell(1);
                    CompletableFuture.runAsync(() -> shop.inTransaction(() -> shop.sell(1 + Shop.COUNTERS)))
                            .join();
                    assertThatThrownBy(() -> shop.insert(2, "a")).isInstanceOf(RuntimeException.class);
                }))
                .isInstanceOf(UnexpectedRollbackException.class);

        assertSettledWith(List.of(1 + Shop.COUNTERS));
    }

    @Test
    void aWaitForALockEnds() throws Exception {
        TransactionTemplate brief = start().empty().template();
        brief.setTimeout(1);
        TransactionTemplate patient = shop.template();
        patient.setTimeout(120);
        patient.executeWithoutResult(status -> {
            shop.sell(1);
            Future<?> waiter =
                    CompletableFuture.runAsync(() -> brief.executeWithoutResult(other -> shop.sell(1 + Shop.COUNTERS)));
            Wait.until("the wait ends. Has the product a lock timeout?", waiter::isDone);
            assertThatThrownBy(waiter::get).isInstanceOf(ExecutionException.class);
        });

        assertSettledWith(List.of(1));
    }

    @ParameterizedTest
    @MethodSource("stepsAtOnce")
    void theApplicationIsKilledAtEachStep(List<Step> steps) throws Exception {
        sellers.killAt(steps);

        start();
        assertSettledWith(
                steps.stream().filter(step -> step.decided).map(Step::id).toList());
    }

    /** What had prepared everywhere waits for an operator, unless a database decides. The databases prove the rest. */
    @Test
    void theApplicationIsKilledAndItsLogIsLost() throws Exception {
        List<Step> steps = stepsAtOnce().get(0);
        sellers.killAt(steps);
        Folders.delete(folder.resolve("data"));

        start();
        if (!decides()) {
            Wait.untilAsserted(
                    "only two are left",
                    () -> assertThat(shop.handfast.inDoubt().transactions())
                            .hasSize(2)
                            .allSatisfy(blocked -> {
                                assertThat(blocked.state()).isEqualTo(InDoubt.State.BLOCKED);
                                assertThat(blocked.branches())
                                        .map(InDoubt.Branch::state)
                                        .containsOnly(InDoubt.BranchState.PREPARED);
                            }));
            List<String> ids = shop.handfast.inDoubt().transactions().stream()
                    .map(InDoubt.Transaction::id)
                    .sorted()
                    .toList();
            shop.handfast.resolve(ids.get(0), Decision.COMMIT, "ada", "the log is lost", Set.copyOf(Shop.DATABASES));
            shop.handfast.resolve(ids.get(1), Decision.ABORT, "ada", "the log is lost");
        }
        assertSettledWith(
                steps.stream().filter(step -> step.decided).map(Step::id).toList());
    }

    @Test
    void theApplicationIsKilledUnderLoad() throws Exception {
        for (int round = 0; round < ROUNDS; round++) {
            sellers.underLoad().close();
        }

        assertAnswersWereTrue();
    }

    void assertAnswersWereTrue() throws Exception {
        start();
        awaitRecovery();
        List<Integer> items = shop.items("b");
        assertThat(items).containsAll(sellers.sales("committed"));
        assertThat(sellers.sales("aborted")).noneMatch(Set.copyOf(items)::contains);
        assertThat(Shop.DATABASES).map(shop::counted).containsOnly(items.size());
        assertSettledWith(items);
    }

    Shop start() {
        shop = new Shop(folder.resolve(Shop.SETTINGS));
        return shop;
    }

    /** Also that no lock is left on any row, or on the keys of the sales that were rolled back. */
    void assertSettledWith(List<Integer> ids) throws InterruptedException {
        awaitRecovery();
        for (String database : Shop.DATABASES) {
            assertThat(shop.items(database)).as("the rows of %s", database).isEqualTo(ids);
        }
        shop.inTransaction(() -> {
            Shop.DATABASES.forEach(database -> shop.jdbc(database).update("DELETE FROM contract_item"));
            Stream.of(Step.values()).forEach(step -> shop.insert(step.id(), "a", "b"));
        });
        shop.inTransaction(
                () -> Shop.DATABASES.forEach(database -> shop.jdbc(database).update("DELETE FROM contract_item")));
    }

    private void awaitRecovery() throws InterruptedException {
        Wait.untilAsserted(
                "PostgreSQL has nothing prepared",
                () -> assertThat(partner.prepared())
                        .as("%s", shop.handfast.inDoubt())
                        .isEmpty());
        shop.settle();
    }
}
