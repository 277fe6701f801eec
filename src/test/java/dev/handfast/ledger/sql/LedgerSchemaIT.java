package dev.handfast.ledger.sql;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.SetupException;
import dev.handfast.ledger.model.ranges.RangeSettings;
import dev.handfast.ledger.tables.Tables;
import dev.handfast.rig.LedgerScripts;
import dev.handfast.rig.PostgresServer;
import java.io.IOException;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import javax.sql.DataSource;
import org.flywaydb.core.Flyway;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.DriverManagerDataSource;

class LedgerSchemaIT {

    private DataSource connections;
    private JdbcTemplate sql;
    private Runnable drop;

    private void create(String product) {
        if (product.equals("h2")) {
            connections = new DriverManagerDataSource("jdbc:h2:mem:" + UUID.randomUUID() + ";DB_CLOSE_DELAY=-1");
            drop = () -> sql.execute("SHUTDOWN");
        } else {
            PostgresServer server = PostgresServer.shared(0);
            String database = server.createDatabase();
            connections = new DriverManagerDataSource(server.url(database), PostgresServer.USER, server.password());
            drop = () -> server.dropDatabase(database);
        }
        sql = new JdbcTemplate(connections);
    }

    @AfterEach
    void dropDatabase() {
        drop.run();
    }

    @ParameterizedTest
    @ValueSource(strings = {"h2", "postgresql"})
    void settingsThatContradictWhatIsStoredAreRefused(String product) throws SQLException {
        create(product);
        setUp("a", Map.of("a", "1-99"));
        sql.update("INSERT INTO ledger.account VALUES (50, 0, 0, 0, 0, 'EUR')");

        setUp("a", Map.of("a", "50-50"));
        assertRefused("a", Map.of("a", "1-49,51-99"), "holds account 50");
        assertRefused("a", Map.of("b", "1-99"), "holds account 50");
        sql.update("UPDATE ledger.shard SET name = 'a'");
        assertRefused("b", Map.of("b", "1-99"), "stored as \"a\"");
        sql.update("UPDATE ledger.shard SET version = 99");
        assertRefused("a", Map.of("a", "1-99"), "version 99");
    }

    @ParameterizedTest
    @ValueSource(strings = {"h2", "postgresql"})
    void tablesMadeByHandNeedNoFlywayUnlessTheScriptWasCutShort(String product) throws SQLException, IOException {
        create(product);
        String history = "SELECT count(*) FROM information_schema.tables WHERE table_name = 'flyway_schema_history'";
        LedgerScripts.applyByHand(product, sql::execute);
        LedgerScripts.applyByHand(product, sql::execute);

        setUp("a", Map.of("a", "1-99"));
        assertThat(sql.queryForObject(history, Long.class)).isZero();

        sql.execute("DROP TABLE ledger.shard");
        setUp("a", Map.of("a", "1-99"));
        assertThat(sql.queryForObject(history, Long.class)).isOne();
        assertThat(sql.queryForObject("SELECT version FROM ledger.shard", Integer.class))
                .isEqualTo(Tables.VERSION);
    }

    @ParameterizedTest
    @ValueSource(strings = "postgresql")
    void theAccountsOfAPreparedBranchCanBeFoundWithoutANote(String product) throws SQLException {
        create(product);
        setUp("a", Map.of("a", "1-99"));
        sql.update("INSERT INTO ledger.account SELECT n, 0, 0, 0, 0, 'EUR' FROM generate_series(1, 5) n");
        sql.execute("BEGIN; SELECT 1 FROM ledger.account WHERE id IN (2, 4) FOR UPDATE;"
                + " UPDATE ledger.account SET balance = 1 WHERE id = 4; PREPARE TRANSACTION 'held'");

        try (Connection connection = connections.getConnection()) {
            assertThat(new PostgresStore(new Sql("a", () -> connection, false)).heldBy("held"))
                    .containsExactlyInAnyOrder(2L, 4L);
        } finally {
            sql.execute("ROLLBACK PREPARED 'held'");
        }
    }

    @ParameterizedTest
    @ValueSource(strings = "h2")
    void aScriptThatALockHasStoppedIsTriedAgain(String product) throws SQLException {
        create(product);
        Flyway.configure()
                .dataSource(connections)
                .locations("classpath:dev/handfast/sql/ledger/h2")
                .schemas("LEDGER")
                .target("4")
                .load()
                .migrate();
        try (Connection holder = connections.getConnection()) {
            holder.setAutoCommit(false);
            holder.createStatement().execute("SELECT id FROM ledger.shard FOR UPDATE");

            assertThatThrownBy(() -> setUp("a", Map.of("a", "1-99")))
                    .hasMessageContaining("from version 4 to " + Tables.VERSION + ": Timeout");
        }
        setUp("a", Map.of("a", "1-99"));

        assertThat(sql.queryForObject("SELECT version FROM ledger.shard", Integer.class))
                .isEqualTo(Tables.VERSION);
    }

    @ParameterizedTest
    @ValueSource(strings = "postgresql")
    void aUserWhoMayNotUpgradeTheTablesIsToldWhatToApply(String product) {
        create(product);
        Flyway.configure()
                .dataSource(connections)
                .locations("classpath:dev/handfast/sql/ledger/postgresql")
                .schemas("ledger")
                .target("4")
                .load()
                .migrate();
        String user = "u" + System.nanoTime();
        sql.execute(
                "CREATE USER %1$s PASSWORD 'p'; GRANT USAGE ON SCHEMA ledger TO %1$s; GRANT ALL ON ALL TABLES IN SCHEMA ledger TO %1$s"
                        .formatted(user));
        connections = new DriverManagerDataSource(((DriverManagerDataSource) connections).getUrl(), user, "p");

        assertRefused(
                "a",
                Map.of("a", "1-99"),
                "permission denied for schema ledger. Apply the scripts of sql/ledger/postgresql from V5 on");
    }

    private void setUp(String database, Map<String, String> ranges) throws SQLException {
        new LedgerSchema(RangeSettings.parse(ranges, Set.of("a", "b")), Set.of(database)).setUp(database, connections);
    }

    private void assertRefused(String database, Map<String, String> ranges, String problem) {
        assertThatThrownBy(() -> setUp(database, ranges))
                .isInstanceOf(SetupException.class)
                .hasMessageContaining(problem);
    }
}
