package dev.handfast.ledger.sql;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import java.sql.Connection;
import java.sql.SQLException;
import org.flywaydb.core.Flyway;
import org.junit.jupiter.api.Test;

/** Two shards with version 4 of the tables, of which the settings know only a. */
class UpgradeGateIT {

    @Test
    void noShardChangesWhileOneThatGotItsIdsByAMoveIsBeingDumped() throws SQLException {
        try (Bank bank = Bank.onPostgres(2).inThisJvm()) {
            for (Shard shard : bank.shards()) {
                Flyway.configure()
                        .dataSource(shard.url(), PostgresServer.USER, PostgresServer.PASSWORD)
                        .locations("classpath:dev/handfast/sql/ledger/postgresql")
                        .schemas("ledger")
                        .target("4")
                        .load()
                        .migrate();
                shard.query(
                        "UPDATE ledger.shard SET name = '%s'; INSERT INTO ledger.account_range VALUES (1, 999999, 'a', 1, ''), (1000000, 1999999, 'b', 2, 'a')"
                                .formatted(shard.name()));
            }
            bank.service().unset("handfast.ledger.ranges.b").set("handfast.ledger.ranges.a", "1-1999999");
            try (Connection dump =
                    bank.shard("b").server().connect(bank.shard("b").database())) {
                dump.createStatement()
                        .execute("SET application_name = pg_dump; BEGIN; LOCK TABLE ledger.shard IN ACCESS SHARE MODE");

                bank.service().start();

                assertThat(bank.client().get("/accounts/1").expect(503).text("detail"))
                        .contains("shard \"b\"", "pg_dump");
                assertThat(bank.shards())
                        .flatMap(shard -> shard.query("SELECT version FROM ledger.shard"))
                        .containsOnly("4");
            }
            bank.start().send(bank.newTransfer("a", "b")).expect(201);
        }
    }
}
