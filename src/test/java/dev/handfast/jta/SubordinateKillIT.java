package dev.handfast.jta;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Broker;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** One SIGKILL meets four transactions, each at another point of Narayana's commit. */
class SubordinateKillIT {

    @TempDir
    Path folder;

    @Test
    void databasesAndQueueAgreeAfterAKillBetweenThePhases() throws Exception {
        try (Broker broker = new Broker(folder.resolve("broker"));
                App app = new App(Product.POSTGRES, folder)) {
            boolean mariaDb = MariaDbServer.isExpected();
            if (mariaDb) {
                app.database("m", MariaDbServer.shared().createDatabase(), MariaDbServer.USER, MariaDbServer.PASSWORD);
            }
            app.set("broker", broker.url())
                    .set("handfast.transaction-timeout", "2m")
                    .start()
                    .stop();

            List<String> points = List.of(
                    "BEFORE_THE_DECISION", "AFTER_THE_DECISION", "AFTER_OUR_COMMIT", "AFTER_THE_BROKERS_COMMIT");
            try (JavaProcess killed = launch(app, String.join(",", points))) {
                points.forEach(point -> killed.awaitOutput("standing " + point));
            }
            assertThat(app.shard("a").prepared()).hasSize(3);
            assertThat(app.shard("b").query("SELECT id FROM item")).containsExactly("2");
            assertThat(broker.prepared()).isEqualTo(3);
            assertThat(narayanasRecords()).hasSize(3);

            try (JavaProcess restarted = launch(app, "NOWHERE")) {
                restarted.awaitOutput("committed NOWHERE");
                Wait.untilAsserted("recovery has finished", () -> {
                    assertThat(broker.prepared()).as(restarted::output).isZero();
                    assertThat(narayanasRecords()).as(restarted::output).isEmpty();
                    assertThat(app.shard("a").prepared()).isEmpty();
                    assertThat(app.shard("b").prepared()).isEmpty();
                    assertThat(mariaDb ? MariaDbServer.shared().prepared() : 0).isZero();
                });
            }

            app.start().assertSettledWith(1, 2, 3, 4);
            assertThat(app.bean(dev.handfast.jdbc.Databases.class).engine().awaitingOuter())
                    .isEmpty();
            assertThat(broker.items()).containsExactlyInAnyOrder(1, 2, 3, 4);
            if (mariaDb) {
                assertThat(app.items("m")).containsExactly(1, 2, 3, 4);
            }
        }
    }

    private JavaProcess launch(App app, String points) throws IOException {
        return new JavaProcess(
                MessagingApp.class, folder, app.set("points", points).flags());
    }

    private List<Path> narayanasRecords() throws IOException {
        try (Stream<Path> files = Files.walk(folder.resolve("narayana"))) {
            return files.filter(Files::isRegularFile).toList();
        } catch (UncheckedIOException deletedMeanwhile) {
            return narayanasRecords();
        }
    }
}
