package dev.handfast.jdbc.branch;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Plan;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.transaction.support.TransactionTemplate;

/** What the pools give to transactions, and to ordinary use. */
class PoolsIT {

    @TempDir
    Path folder;

    @ParameterizedTest
    @ValueSource(ints = {16, 1})
    void fiveHundredTransactionsInOppositeOrdersAllCommit(int poolSize) {
        try (App app = new App(Product.POSTGRES, folder)
                .set("handfast.transaction-timeout", "1m")
                .set("handfast.databases.a.pool-size", String.valueOf(poolSize))
                .set("handfast.databases.b.pool-size", String.valueOf(poolSize))
                .start()) {
            AtomicInteger most = new AtomicInteger();
            Database a = app.bean(Databases.class).get("a");
            atOnce(
                    500,
                    id -> app.inTransaction(() -> {
                        app.insert(id, id % 2 == 0 ? new String[] {"a", "b"} : new String[] {"b", "a"});
                        most.accumulateAndGet(a.poolUse().active(), Math::max);
                    }));
            app.assertSettledWith(IntStream.range(0, 500).boxed().toArray(Integer[]::new));
            assertThat(most.get()).as("connections in use").isLessThanOrEqualTo(2 * poolSize);
            assertThat(a.hikari().getMaximumPoolSize()).isEqualTo(poolSize);
        }
    }

    @ParameterizedTest
    @CsvSource({"PROPAGATION_REQUIRES_NEW, false", "PROPAGATION_REQUIRES_NEW, true", "PROPAGATION_NOT_SUPPORTED, false"
    })
    void workApartFromTransactionsThatFillAPoolGetsAConnection(String propagation, boolean inATask) {
        try (App app = new App(Product.POSTGRES, folder)
                .set("handfast.databases.a.pool-size", "4")
                .start()) {
            CountDownLatch full = new CountDownLatch(4);
            TransactionTemplate inner = app.template();
            inner.setPropagationBehaviorName(propagation);
            atOnce(
                    4,
                    id -> app.inTransaction(() -> {
                        app.insert(id, "a");
                        full.countDown();
                        Wait.until("the pool is full", () -> full.getCount() == 0);
                        Runnable apart = () -> inner.executeWithoutResult(status -> app.insert(10 + id, "a"));
                        if (inATask) {
                            app.handfast().concurrently(List.of(Executors.callable(apart)));
                        } else {
                            apart.run();
                        }
                    }));
            assertThat(app.items("a")).hasSize(8);
        }
    }

    @Test
    void anOrdinaryConnectionHasNoLimitOfOurs() throws SQLException {
        try (App app = new App(Product.POSTGRES, folder)
                .set("handfast.transaction-timeout", "1s")
                .set("handfast.databases.a.pool-size", "1")
                .start()) {
            Wait.until(
                    "a branch has used the connection",
                    () -> app.tryInsertIntoBoth(1).outcome() == Plan.Outcome.COMMITTED);
            try (Connection connection = app.handfast().dataSource("a").getConnection();
                    Statement cursor = connection.createStatement()) {
                assertThat(connection.getNetworkTimeout()).isZero();
                connection.setAutoCommit(false);
                cursor.execute("SELECT pg_sleep(2.5)");
                cursor.setFetchSize(1);
                ResultSet rows =
                        cursor.executeQuery("SELECT current_setting('lock_timeout') FROM generate_series(1, 2)");
                Wait.until(
                        "the cursor has outlasted a transaction's limit",
                        () -> !app.shard("a").query("""
                        SELECT pid FROM pg_stat_activity WHERE datname = current_database()
                        AND state = 'idle in transaction' AND state_change < now() - interval '3.5 s'""").isEmpty());
                assertThat(rows.next() && rows.next()).isTrue();
                assertThat(rows.getString(1)).isEqualTo("0");
                connection.commit();
            }
            app.inTransaction(() -> assertThat(
                            app.jdbc("a").queryForObject("SHOW idle_in_transaction_session_timeout", String.class))
                    .isEqualTo("3s"));
        }
    }

    @Test
    void hikarisSettingsApplyToBranchesToo() throws SQLException {
        try (App app = new App(Product.POSTGRES, folder)) {
            app.shard("a").query("CREATE SCHEMA shop; CREATE TABLE shop.basket (id int)");
            app.set("handfast.databases.a.hikari.schema", "shop")
                    .set("handfast.databases.b.hikari.auto-commit", "false")
                    .set("handfast.databases.b.hikari.maximum-pool-size", "1")
                    .set("handfast.databases.b.hikari.transaction-isolation", "TRANSACTION_REPEATABLE_READ")
                    .start();
            app.inTransaction(() -> {
                app.jdbc("b").execute("CREATE TABLE written ()");
                app.jdbc("a").update("INSERT INTO basket VALUES (1)");
                assertThat(app.jdbc("b").queryForObject("SHOW transaction_isolation", String.class))
                        .isEqualTo("repeatable read");
            });
            try (Connection connection = app.handfast().dataSource("b").getConnection()) {
                assertThat(connection.getAutoCommit()).isFalse();
            }
            assertThat(app.shard("a").query("SELECT id FROM shop.basket")).containsExactly("1");
            assertThat(app.bean(Databases.class).get("b").poolUse().size()).isEqualTo(1);
        }
    }

    private static void atOnce(int count, IntConsumer work) {
        CountDownLatch ready = new CountDownLatch(count);
        IntStream.range(0, count)
                .mapToObj(id -> CompletableFuture.runAsync(
                        () -> {
                            ready.countDown();
                            try {
                                ready.await();
                            } catch (InterruptedException e) {
                                throw new IllegalStateException(e);
                            }
                            work.accept(id);
                        },
                        task -> new Thread(task).start()))
                .toList()
                .forEach(CompletableFuture::join);
    }
}
