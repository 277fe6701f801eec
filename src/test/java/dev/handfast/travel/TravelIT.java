package dev.handfast.travel;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.dao.DataIntegrityViolationException;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.annotation.EnableTransactionManagement;

class TravelIT {

    @EnableTransactionManagement
    static class Annotations {}

    @Test
    void aShortAccountCostsThePaymentButNotTheSeat(@TempDir Path folder) throws InterruptedException {
        try (App app = new App(Product.POSTGRES, folder)) {
            var server = app.shard("a").server();
            for (String name : List.of("airline", "bank")) {
                app.database(name, server.url(server.createDatabase()), "postgres", server.password());
            }
            app.with(Annotations.class).with(Travel.class).with(Payments.class).start();
            JdbcTemplate airline = app.jdbc("airline");
            JdbcTemplate bank = app.jdbc("bank");
            airline.execute("CREATE TABLE booking (seat text PRIMARY KEY)");
            bank.execute("CREATE TABLE account (name text, balance int CHECK (balance >= 0))");
            bank.execute("CREATE TABLE payment (account text, amount int)");
            bank.execute("INSERT INTO account VALUES ('current', 50), ('savings', 150)");
            Travel travel = app.bean(Travel.class);

            travel.book("12A", 100, "current", "savings");
            assertThatThrownBy(() -> travel.book("12B", 100, "current", "savings"))
                    .isInstanceOf(DataIntegrityViolationException.class);
            assertThatThrownBy(() -> travel.book("12A", 10, "current", "savings"))
                    .isInstanceOf(UnexpectedRollbackException.class)
                    .hasMessageContaining("booking_pkey");

            assertThat(airline.queryForList("SELECT seat FROM booking", String.class))
                    .containsExactly("12A");
            assertThat(bank.queryForList("SELECT account FROM payment", String.class))
                    .containsExactly("savings");
            assertThat(bank.queryForList("SELECT balance FROM account", Integer.class))
                    .containsExactly(50, 50);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"Travel", "Payments"})
    void theManualShowsThisCode(String name) throws IOException {
        String source = Files.readString(Path.of("src/test/java/dev/handfast/travel", name + ".java"));

        assertThat(Files.readString(Path.of("docs/transactions.md")))
                .contains(source.substring(source.indexOf("@Service")));
    }
}
