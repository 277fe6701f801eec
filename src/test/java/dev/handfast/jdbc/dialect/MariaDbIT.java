package dev.handfast.jdbc.dialect;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.commit.DecisionLog;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.ReplyCutter;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import javax.sql.DataSource;
import org.flywaydb.core.Flyway;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.context.annotation.Bean;
import org.springframework.core.env.Environment;
import org.springframework.transaction.HeuristicCompletionException;

class MariaDbIT {

    @TempDir
    Path folder;

    private final String url = MariaDbServer.shared().createDatabase();

    private App on(String mariaDb) {
        return new App(Product.H2, folder).database("b", mariaDb, MariaDbServer.USER, MariaDbServer.PASSWORD);
    }

    @Test
    void aUrlThatTurnsAutoCommitOffWorks() {
        try (App app = on(url + "?autocommit=false")
                .set("handfast.databases.b.properties.sessionVariables", "div_precision_increment=7")
                .start()) {
            app.inTransaction(() -> app.insert(1, "a", "b"));
            app.assertSettledWith(1);
            assertThat(app.jdbc("b").queryForObject("SELECT @@div_precision_increment", Integer.class))
                    .isEqualTo(7);
        }
    }

    @Test
    void anUnknownPropertyStopsTheStart() {
        try (App app = on(url).set("handfast.databases.b.properties.sslMod", "verify-full")) {
            assertThatThrownBy(app::start).hasStackTraceContaining("has no property [sslMod]");
        }
    }

    static class Migrations {
        @Bean
        Integer migrated(@Qualifier("b") DataSource source, Environment environment) {
            return Flyway.configure()
                    .dataSource(source)
                    .locations("filesystem:" + environment.getProperty("scripts"))
                    .load()
                    .migrate()
                    .migrationsExecuted;
        }
    }

    @Test
    void theApplicationsFlywayFindsANewDatabaseEmpty() throws IOException {
        Path scripts = Files.createDirectory(folder.resolve("scripts"));
        Files.writeString(scripts.resolve("V1__item.sql"), "CREATE TABLE item (id int PRIMARY KEY)");
        try (App app = on(url).set("scripts", scripts.toString())
                .with(Migrations.class)
                .start()) {
            assertThat(app.bean(Integer.class)).isEqualTo(1);
            app.inTransaction(() -> app.insert(1, "a", "b"));
            app.stop();
            app.start().assertSettledWith(1);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "?transactionReplay=true"})
    void aCommitWhoseReplyIsLostUnderAFailoverUrlIsUnknown(String options) throws IOException {
        URI server = URI.create(url.substring("jdbc:".length()));
        try (ReplyCutter relay = new ReplyCutter(server.getPort(), "ONE PHASE");
                App app = on("jdbc:mariadb:sequential://127.0.0.1:" + relay.port() + server.getPath() + options)
                        .set("handfast.databases.b.pool-size", "1")
                        .start()) {
            assertThatThrownBy(() -> app.inTransaction(() -> app.insert(1, "b")))
                    .isInstanceOf(HeuristicCompletionException.class);

            assertThat(app.items("b")).containsExactly(1);
            String marked = "SELECT IS_USED_LOCK(CONCAT(?, '-', CONNECTION_ID())) IS NOT NULL";
            String name = Dialect.sessionName(app.bean(DecisionLog.class).start());
            assertThat(app.jdbc("b").queryForObject(marked, Boolean.class, name))
                    .as("the next session is one that Handfast opened")
                    .isTrue();
        }
    }
}
