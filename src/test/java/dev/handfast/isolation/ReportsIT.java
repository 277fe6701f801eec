package dev.handfast.isolation;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.Handfast;
import dev.handfast.jdbc.Databases;
import dev.handfast.rig.App;
import dev.handfast.rig.Fault;
import dev.handfast.rig.InnoDbServer;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.MySqlServer;
import dev.handfast.rig.ScriptedXaDataSource;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.dao.ConcurrencyFailureException;
import org.springframework.dao.DataAccessException;
import org.springframework.dao.InvalidDataAccessApiUsageException;
import org.springframework.dao.TransientDataAccessException;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.DataSourceTransactionManager;
import org.springframework.jdbc.datasource.DataSourceUtils;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import org.springframework.transaction.support.TransactionTemplate;

/** Reports in {@link dev.handfast.Handfast#inSnapshot}. Database a is PostgreSQL, and so is b unless a test says otherwise. */
class ReportsIT {

    private static final Set<String> BOTH = Set.of("a", "b");

    @TempDir
    Path folder;

    private App with(String product) {
        App app = new App(App.Product.POSTGRES, folder);
        return switch (product) {
            case "h2" ->
                app.unset("handfast.databases.b.")
                        .set("handfast.databases.b.url", "jdbc:h2:file:" + folder.resolve("b"));
            case "mariadb" ->
                app.database("b", MariaDbServer.shared().createDatabase(), InnoDbServer.USER, InnoDbServer.PASSWORD);
            case "mysql" ->
                app.database("b", MySqlServer.shared().createDatabase(), InnoDbServer.USER, InnoDbServer.PASSWORD);
            default -> app;
        };
    }

    private static int sum(App app, String database) {
        return app.jdbc(database).queryForObject("SELECT sum(v) FROM item", Integer.class);
    }

    private static <T> CompletableFuture<T> elsewhere(Supplier<T> work) {
        return CompletableFuture.supplyAsync(work, task -> new Thread(task).start());
    }

    private static void commitElsewhere(App app, int id) {
        elsewhere(() -> app.tryInsertIntoBoth(id)).join();
    }

    @Test
    void threeHundredReportsBesideWritersAreAllExact() {
        reportBesideWriters(with("postgresql"), false, 300);
    }

    @Slow
    @ParameterizedTest
    @CsvSource({
        "postgresql, a, false",
        "postgresql, a, true",
        "h2, '', false",
        "mariadb, '', false",
        "mariadb, '', true",
        "mariadb, b, true",
        "mysql, '', false",
        "mysql, a, true"
    })
    void soTheyAreOnEveryProductWhoeverDecides(String product, String deciding, boolean global) {
        reportBesideWriters(with(product).decidingIn(deciding), global, Integer.getInteger("reports", 30));
    }

    private static void reportBesideWriters(App settings, boolean global, int reports) {
        try (App app = settings.set("handfast.serializable", global ? "global" : "local")
                .start()) {
            AtomicBoolean running = new AtomicBoolean(true);
            TransactionTemplate transfer = app.template();
            transfer.setIsolationLevel(
                    global ? TransactionDefinition.ISOLATION_SERIALIZABLE : TransactionDefinition.ISOLATION_DEFAULT);
            IntStream.range(0, 4).forEach(id -> app.insert(id, "a", "b"));
            List<CompletableFuture<Object>> writers = IntStream.range(0, 4)
                    .mapToObj(id -> elsewhere(() -> {
                        while (running.get()) {
                            Throwable lost = catchThrowable(() -> transfer.executeWithoutResult(status -> {
                                app.jdbc("a").update("UPDATE item SET v = v - 1 WHERE id = ?", id);
                                app.jdbc("b").update("UPDATE item SET v = v + 1 WHERE id = ?", id);
                            }));
                            assertThat(lost == null || lost instanceof ConcurrencyFailureException)
                                    .as("%s", lost)
                                    .isTrue();
                        }
                        return null;
                    }))
                    .toList();
            Set<Integer> moments = ConcurrentHashMap.newKeySet();
            Supplier<Object> reporter = () -> {
                for (int i = 0; i < reports / 3; i++) {
                    List<Integer> sums = app.handfast().inSnapshot(BOTH, () -> List.of(sum(app, "a"), sum(app, "b")));
                    assertThat(sums.get(0) + sums.get(1)).isZero();
                    moments.add(sums.get(0));
                }
                return null;
            };
            try {
                Stream.generate(() -> elsewhere(reporter)).limit(3).toList().forEach(CompletableFuture::join);
            } finally {
                running.set(false);
                writers.forEach(CompletableFuture::join);
            }
            assertThat(moments).hasSizeGreaterThan(reports / 10);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"postgresql", "h2", "mariadb", "mysql"})
    void aWriteThrowsAndTheReportGoesOnAtTheSameMoment(String product) {
        try (App app = with(product).start()) {
            app.insert(1, "a", "b");

            app.handfast().inSnapshot(BOTH, () -> {
                commitElsewhere(app, 2);
                for (String sql :
                        List.of("UPDATE item SET v = 1 WHERE id = 1", "DROP TABLE item", "SELECT * FROM missing")) {
                    assertThatThrownBy(() -> app.jdbc("b").execute(sql))
                            .as(sql)
                            .isInstanceOf(DataAccessException.class);
                    assertThatThrownBy(
                                    () -> app.inTransaction(() -> app.jdbc("b").execute(sql)))
                            .isInstanceOf(DataAccessException.class);
                    assertThat(app.items("b")).containsExactly(1);
                    assertThat(sum(app, "b")).isZero();
                }
                return null;
            });

            app.insert(3, "a", "b");
            app.assertSettledWith(1, 2, 3);
        }
    }

    @Test
    void everyWayToReadSeesTheMomentAndWhatWasOpenBeforeComesBack() {
        try (App app = with("postgresql").start()) {
            Runnable seesOnlyTheFirst =
                    () -> BOTH.forEach(name -> assertThat(app.items(name)).containsExactly(1));
            app.insert(1, "a", "b");
            AtomicInteger ids = new AtomicInteger(1);
            TransactionTemplate supports = app.template();
            supports.setPropagationBehavior(TransactionDefinition.PROPAGATION_SUPPORTS);
            TransactionTemplate ownManager = new TransactionTemplate(
                    new DataSourceTransactionManager(app.handfast().dataSource("a")));

            for (TransactionTemplate around : List.of(app.template(), supports, ownManager)) {
                around.executeWithoutResult(outer -> {
                    app.items("a");
                    Map<Object, Object> before = Map.copyOf(TransactionSynchronizationManager.getResourceMap());
                    app.handfast().inSnapshot(BOTH, () -> {
                        commitElsewhere(app, ids.incrementAndGet());
                        for (int propagation : List.of(0, 1, 3, 4, 5, 6)) {
                            TransactionTemplate inner = app.template();
                            inner.setPropagationBehavior(propagation);
                            inner.executeWithoutResult(status -> seesOnlyTheFirst.run());
                        }
                        ownManager.executeWithoutResult(status -> seesOnlyTheFirst.run());
                        app.inTransaction(() -> assertThatThrownBy(() -> app.handfast()
                                        .plan(BOTH, Duration.ofMinutes(1))
                                        .onEach(
                                                List.of("a", "b"),
                                                (name, connection) -> connection
                                                        .createStatement()
                                                        .execute("DELETE FROM item")))
                                .hasMessageContaining("read-only"));
                        app.inTransaction(
                                () -> app.handfast().concurrently(List.of(Executors.callable(seesOnlyTheFirst))));
                        assertThat(app.handfast().inSnapshot(Set.of("b"), () -> app.items("b")))
                                .containsExactly(1);
                        return null;
                    });
                    assertThat(TransactionSynchronizationManager.getResourceMap())
                            .isNotEmpty()
                            .isEqualTo(before);
                });
                BOTH.forEach(name -> assertThat(app.jdbc(name).update("DELETE FROM item WHERE id > 1"))
                        .isOne());
            }
        }
    }

    @Test
    void anErrorTakesNeitherASettingNorACursorWithIt() {
        try (App app = with("postgresql").start()) {
            JdbcTemplate rowByRow = app.jdbc("a");
            rowByRow.setFetchSize(1);

            List<String> tenants = app.handfast().inSnapshot(BOTH, () -> {
                app.jdbc("a").execute("SELECT set_config('shop.tenant', 'seven', true)");
                return rowByRow.query("SELECT generate_series(1, 3)", (row, number) -> {
                    assertThatThrownBy(() -> app.jdbc("a").execute("SELECT 1 / 0"))
                            .hasMessageContaining("zero");
                    return app.jdbc("a").queryForObject("SHOW shop.tenant", String.class);
                });
            });

            assertThat(tenants).containsExactly("seven", "seven", "seven");
        }
    }

    @Test
    void aReportOutlastsEveryTimeoutAndItsConnectionsEndWithIt() throws SQLException {
        try (App app =
                with("postgresql").set("handfast.transaction-timeout", "1s").start()) {
            TransactionTemplate readOnly = app.template();
            readOnly.setReadOnly(true);

            Connection kept = app.handfast()
                    .inSnapshot(
                            BOTH,
                            () -> readOnly.execute(status -> {
                                app.jdbc("a").execute("SELECT pg_sleep(3.2)");
                                assertThat(app.items("b")).isEmpty();
                                return DataSourceUtils.getConnection(
                                        app.handfast().dataSource("b"));
                            }));

            assertThat(kept.isClosed()).isTrue();
            assertThat(app.bean(Databases.class).all())
                    .allMatch(one -> one.poolUse().active() == 0);
        }
    }

    @Test
    void reportsThatStartTogetherShareACut() {
        try (App app = with("postgresql").start()) {
            Fault cut = app.shard("a")
                    .proxy()
                    .first("IN SHARE UPDATE EXCLUSIVE MODE")
                    .hold();
            Set<Thread> threads = ConcurrentHashMap.newKeySet();
            List<CompletableFuture<List<Integer>>> reports = Stream.generate(() -> elsewhere(() -> {
                        threads.add(Thread.currentThread());
                        return app.handfast().inSnapshot(BOTH, () -> app.items("a"));
                    }))
                    .limit(8)
                    .toList();
            cut.awaitHit();
            Wait.until(
                    "seven wait for their turn",
                    () -> threads.stream()
                                    .filter(thread -> Arrays.toString(thread.getStackTrace())
                                            .contains("awaitTurn"))
                                    .count()
                            == 7);

            cut.release();

            reports.forEach(CompletableFuture::join);
            assertThat(app.shard("b").proxy().statements())
                    .filteredOn(sql -> sql.contains("IN SHARE MODE"))
                    .hasSize(1);
        }
    }

    @Test
    void otherDatabasesAreAsEverAndBadCallsSayWhatIsWrong() {
        try (App app = with("postgresql")
                .set("handfast.databases.c.xa-data-source-class", ScriptedXaDataSource.class.getName())
                .set("handfast.databases.c.properties.databaseName", "generic-" + UUID.randomUUID())
                .start()) {
            Handfast handfast = app.handfast();
            assertThat(handfast.inSnapshot(Set.of("a"), () -> app.jdbc("b").update("INSERT INTO item VALUES (1)")))
                    .isOne();

            assertThatThrownBy(() -> handfast.inSnapshot(Set.of("a", "c"), () -> 0))
                    .isInstanceOf(InvalidDataAccessApiUsageException.class)
                    .hasMessageContaining("\"c\" cannot take part");
            assertThatThrownBy(() -> handfast.inSnapshot(Set.of("z"), () -> 0))
                    .isInstanceOf(IllegalArgumentException.class);
            assertThatThrownBy(() -> handfast.inSnapshot(Set.of("a"), () -> handfast.inSnapshot(BOTH, () -> 0)))
                    .isInstanceOf(IllegalStateException.class)
                    .hasMessageContaining("outer call");
            app.shard("b").cutOff();
            assertThatThrownBy(() -> handfast.inSnapshot(BOTH, () -> 0))
                    .isInstanceOf(TransientDataAccessException.class)
                    .hasMessageContaining("\"b\"");
            assertThat(app.bean(Databases.class).get("a").poolUse().active()).isZero();
        }
    }

    @Slow
    @ParameterizedTest
    @ValueSource(strings = {"mariadb", "mysql"})
    void aBranchThatACrashLeftPreparedKeepsACutOff(String product) throws SQLException {
        InnoDbServer server = product.equals("mysql") ? MySqlServer.shared() : MariaDbServer.shared();
        try (App app = with(product).start()) {
            String database = app.jdbc("b").queryForObject("SELECT DATABASE()", String.class);
            try (Connection dead = server.connect();
                    Statement sql = dead.createStatement()) {
                for (String step : List.of(
                        "XA START 'x'",
                        "INSERT INTO " + database + ".handfast_receipt VALUES (1, 1, false)",
                        "XA END 'x'",
                        "XA PREPARE 'x'")) {
                    sql.execute(step);
                }
            }
            server.kill();
            server.start();
            try {
                Wait.untilAsserted(
                        "the cut gives up",
                        () -> assertThatThrownBy(() -> app.handfast().inSnapshot(BOTH, () -> 0))
                                .isInstanceOf(TransientDataAccessException.class)
                                .hasMessageContaining("No moment without a half-way commit"));
                app.inTransaction(() -> app.insert(1, "a", "b"));
            } finally {
                server.query("XA ROLLBACK 'x'");
            }
            assertThat(app.handfast().inSnapshot(BOTH, () -> app.items("b"))).containsExactly(1);
        }
    }
}
