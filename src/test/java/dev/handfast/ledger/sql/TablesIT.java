package dev.handfast.ledger.sql;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Holds the registry to what the scripts create. */
class TablesIT {

    /** The tables that belong to a shard, and to no account. */
    private static final List<String> OWN = List.of(
            "account_range",
            "checkpoint",
            "event",
            "feed",
            "new_event",
            "flyway_schema_history",
            "map_stamp",
            "move",
            "retirement",
            "shard",
            "time_floor");

    /** A copy of the last entry's time, which a batch looks up again where it is missing. */
    private static final String CACHE = "account.last_micros";

    @ParameterizedTest
    @ValueSource(strings = {"h2", "postgresql"})
    void everyTableAndColumnIsRegisteredOrAMoveWouldLoseIt(String product) {
        try (TestShard shard = new TestShard(product)) {
            List<String> stored = shard.query(
                    "SELECT lower(table_name || '.' || column_name) FROM information_schema.columns WHERE lower(table_schema) = 'ledger'");
            List<String> nullable = shard.query(
                    "SELECT lower(table_name || '.' || column_name) FROM information_schema.columns WHERE lower(table_schema) = 'ledger' AND is_nullable = 'YES'");

            assertThat(stored)
                    .filteredOn(column -> !OWN.contains(column.split("\\.")[0]) && !column.equals(CACHE))
                    .containsExactlyInAnyOrderElementsOf(columns(column -> true));
            assertThat(nullable)
                    .as("only text can be null in a row that is copied")
                    .doesNotContainAnyElementsOf(columns(column -> column.type() != Table.Type.TEXT));
            assertThat(shard.query("SELECT version FROM ledger.shard")).containsExactly(String.valueOf(Tables.VERSION));
        }
    }

    @Test
    void everyTableHasTheIndexThatAMoveWalks() {
        try (TestShard shard = new TestShard("postgresql")) {
            for (Table<?> table : Tables.all()) {
                String leading = switch (table.travel()) {
                    case BY_SEQUENCE -> table.ownerColumn() + ", seq";
                    case WITH_TRANSFER -> table.transferColumn();
                    case AT_HAND_OVER, NEVER -> table.ownerColumn();
                };
                assertThat(table.ownerColumn())
                        .as("the owner of " + table.name())
                        .isNotEmpty();
                assertThat(shard.query("SELECT indexdef FROM pg_indexes WHERE schemaname || '.' || tablename = '"
                                + table.name() + "'"))
                        .as(table.name())
                        .anyMatch(index -> index.matches(".*btree \\(" + leading + "(, [a-z_]+)*\\)"));
            }
        }
    }

    /** Otherwise no row can be changed or deleted once a publication has the table. None can have an unlogged one. */
    @Test
    void everyTableHasAKey() throws IOException {
        try (TestShard shard = new TestShard("postgresql");
                Stream<Path> files = Files.walk(Path.of("sql", "handfast"))) {
            for (Path script : files.filter(one -> one.toString().matches(".*/(postgresql|log)/V.*"))
                    .sorted()
                    .toList()) {
                shard.execute(Files.readString(script));
            }
            String tables =
                    "SELECT oid::regclass FROM pg_class WHERE relkind = 'r' AND relpersistence = 'p' AND relnamespace::regnamespace::text ~ '^(ledger|handfast)'";

            assertThat(shard.query(tables)).contains("ledger.retirement", "handfast.receipt", "handfast_log.pulse");
            assertThat(shard.query(tables + " AND oid NOT IN (SELECT indrelid FROM pg_index WHERE indisprimary)"))
                    .isEmpty();
        }
    }

    @Test
    void aBatchUpdatesEveryColumnOfAnAccountThatCanChange() {
        assertThat(Tables.ACCOUNT.columns())
                .as("A new column belongs in account_state, or else in Changes.change and in each store's UPDATE")
                .map(Table.Column::name)
                .containsExactly("id", "currency", "balance", "overdraft_limit", "opening_balance", "last_seq");
    }

    /** The first four are older than the check of the version. */
    @Test
    void everyLaterScriptFirstWaitsForTheWritersOfTheOldVersion() throws IOException {
        try (Stream<Path> files = Files.list(Path.of("sql", "ledger", "postgresql"))) {
            List<Path> scripts = files.toList();
            assertThat(scripts).hasSize(Tables.VERSION);
            for (Path script : scripts.stream()
                    .filter(one -> !one.getFileName().toString().matches("V[1-4]__.*"))
                    .toList()) {
                assertThat(Files.readString(script).replaceAll("--.*", "").strip())
                        .as("%s", script)
                        .startsWith("SET LOCAL lock_timeout = '2s';\nLOCK TABLE ledger.shard");
            }
        }
    }

    private static List<String> columns(Predicate<Table.Column> wanted) {
        return Tables.all().stream()
                .flatMap(table -> table.columns().stream()
                        .filter(wanted)
                        .map(column -> table.name().replace("ledger.", "") + "." + column.name()))
                .toList();
    }
}
