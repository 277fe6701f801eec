package dev.handfast.spring;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Plan;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.boot.logging.LoggingSystem;

/** Application contexts that share a JVM and a data folder, as cached tests and restarts by devtools do. */
class SeveralContextsIT {

    @TempDir
    Path folder;

    @Test
    void contextsThatStartAtOnceAllWorkAndLeaveOnlyTheApplicationsLog() throws IOException {
        try (App app = new App(Product.POSTGRES, folder)) {
            app.start().stop();
            // Spring Boot's own set-up of logging cannot run twice at once.
            System.setProperty(LoggingSystem.SYSTEM_PROPERTY, LoggingSystem.NONE);
            List<App> contexts = Stream.generate(app::twin)
                    .limit(3)
                    .map(one -> CompletableFuture.supplyAsync(one::start))
                    .toList()
                    .stream()
                    .map(CompletableFuture::join)
                    .toList();
            for (int i = 0; i < contexts.size(); i++) {
                assertThat(contexts.get(i).tryInsertIntoBoth(i).outcome()).isEqualTo(Plan.Outcome.COMMITTED);
                contexts.get(i).stop();
            }
            app.start().assertSettledWith(0, 1, 2);
            assertThat(guestLogs()).isEmpty();
        } finally {
            System.clearProperty(LoggingSystem.SYSTEM_PROPERTY);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aDecisionThatAGuestLeftBehindIsCarriedOut(boolean afterARestart) {
        try (App app = new App(Product.POSTGRES, folder).start()) {
            App guest = app.twin().start();
            List<Fault> commits = Stream.of("a", "b")
                    .map(name ->
                            app.shard(name).proxy().every(CommitPoint.COMMIT).cut())
                    .toList();
            assertThat(guest.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.COMMITTING);
            if (afterARestart) {
                app.stop();
            }
            guest.stop();
            commits.forEach(Fault::discard);

            (afterARestart ? app.start() : app).assertSettledWith(1);
            Wait.until("its log is deleted", () -> guestLogs().isEmpty());
        }
    }

    @Test
    void aDatabaseInMemoryMayBeNewAtEachStart() {
        try (App app =
                new App(Product.H2, folder).set("handfast.databases.b.url", "jdbc:h2:mem:" + UUID.randomUUID())) {
            app.start().stop();
            assertThat(app.start().tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.COMMITTED);
        }
    }

    private List<Path> guestLogs() throws IOException {
        try (Stream<Path> folders = Files.list(folder.resolve("guests"))) {
            return folders.filter(one -> one.getFileName().toString().startsWith("log-"))
                    .toList();
        }
    }
}
