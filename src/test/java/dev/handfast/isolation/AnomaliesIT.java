package dev.handfast.isolation;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.App;
import dev.handfast.rig.InnoDbServer;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.MySqlServer;
import dev.handfast.rig.Slow;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.IntSupplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.springframework.dao.ConcurrencyFailureException;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.SingleConnectionDataSource;

/** Holds the table of anomalies in docs/transactions.md to what every pair of products does. */
@Slow
class AnomaliesIT {

    /** The table's columns, in their order. */
    enum Column {
        READ_COMMITTED,
        REPEATABLE_READ,
        LOCAL_WITH_POSTGRES,
        LOCAL_ON_INNODB,
        GLOBAL
    }

    private static final List<String> XS = List.of("a", "mariadb1", "mysql1");
    private static final List<String> YS = List.of("b", "mariadb2", "mysql2");

    @TempDir
    static Path folder;

    static App local;
    static App global;
    static final Map<String, Connection> WATCHERS = new HashMap<>();

    @BeforeAll
    static void start() throws SQLException {
        local = new App(App.Product.POSTGRES, folder.resolve("local"));
        for (String name : List.of("a", "b")) {
            WATCHERS.put(name, local.shard(name).server().connect("postgres"));
        }
        for (String name : List.of("mariadb1", "mariadb2", "mysql1", "mysql2")) {
            InnoDbServer server = name.startsWith("mysql") ? MySqlServer.shared() : MariaDbServer.shared();
            local.database(name, server.createDatabase(), InnoDbServer.WATCHER, InnoDbServer.PASSWORD);
            WATCHERS.put(name, server.connect());
        }
        local.start();
        global = local.twin()
                .set("handfast.data-dir", folder.resolve("global").toString())
                .set("handfast.serializable", "global")
                .start();
    }

    @AfterAll
    static void stop() throws SQLException {
        Stream.of(global, local).filter(Objects::nonNull).forEach(App::close);
        for (Connection watcher : WATCHERS.values()) {
            watcher.close();
        }
    }

    static Stream<Arguments> cells() throws IOException {
        List<String[]> rows = Files.readAllLines(Path.of("docs/transactions.md")).stream()
                .filter(line -> line.matches("\\|.*(\\| (possible|no) ){5}\\|"))
                .map(line -> line.substring(2).split(" \\| ?"))
                .toList();
        assertThat(rows).extracting(row -> Anomaly.named(row[0])).containsExactly(Anomaly.values());
        return rows.stream()
                .flatMap(row -> Stream.of(Column.values())
                        .map(column -> Arguments.of(
                                Anomaly.named(row[0]), column, row[2 + column.ordinal()].equals("possible"))));
    }

    @ParameterizedTest(name = "{0} at {1}: {2}")
    @MethodSource("cells")
    void anAnomalyShowsWhereTheTableSaysAndNowhereElse(Anomaly anomaly, Column column, boolean possible) {
        List<String> shownOn = new ArrayList<>();
        for (String x : XS) {
            for (String y : YS) {
                if (covers(column, x, y)) {
                    anomaly.scripts.stream()
                            // Only PostgreSQL has a proxy, and a read under locks would wait for the commit.
                            .filter(script -> !script.endsWith("go") || y.equals("b"))
                            .map(script -> play(column, x, y, script))
                            .filter(anomaly.shows)
                            .forEach(result -> shownOn.add(x + " and " + y + ": " + result));
                }
            }
        }
        assertThat(!shownOn.isEmpty()).as("%s", shownOn).isEqualTo(possible);
    }

    /** The weaker levels get each product once on either side. */
    private static boolean covers(Column column, String x, String y) {
        return switch (column) {
            case READ_COMMITTED, REPEATABLE_READ -> XS.indexOf(x) == (3 - YS.indexOf(y)) % 3;
            case LOCAL_WITH_POSTGRES -> x.equals("a") || y.equals("b");
            case LOCAL_ON_INNODB -> !x.equals("a") && !y.equals("b");
            case GLOBAL -> true;
        };
    }

    private static Play.Result play(Column column, String x, String y, String script) {
        int isolation = switch (column) {
            case READ_COMMITTED -> Connection.TRANSACTION_READ_COMMITTED;
            case REPEATABLE_READ -> Connection.TRANSACTION_REPEATABLE_READ;
            default -> Connection.TRANSACTION_SERIALIZABLE;
        };
        boolean oneServer = x.regionMatches(0, y, 0, 4);
        IntSupplier lockWaits = () -> lockWaits(x) + (oneServer ? 0 : lockWaits(y));
        Play.Result result = new Play(
                        column == Column.GLOBAL ? global : local,
                        isolation,
                        x,
                        y,
                        lockWaits,
                        local.shard("b").proxy())
                .run(script);
        if (column == Column.GLOBAL) {
            String what = "on %s and %s, %s".formatted(x, y, result);
            assertThat(result.isSerial()).as(what).isTrue();
            assertThat(result.reads()).as(what).isNotEmpty();
            assertThat(result.failures()).as(what).allMatch(ConcurrencyFailureException.class::isInstance);
        }
        return result;
    }

    private static int lockWaits(String database) {
        String sql = database.length() == 1
                ? "SELECT 0, count(*) FROM pg_locks WHERE NOT granted"
                : "SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_current_waits'";
        return new JdbcTemplate(new SingleConnectionDataSource(WATCHERS.get(database), true))
                .queryForObject(sql, (row, number) -> row.getInt(2));
    }
}
