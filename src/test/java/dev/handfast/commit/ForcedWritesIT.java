package dev.handfast.commit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Plan;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class ForcedWritesIT {

    @TempDir
    Path folder;

    @ParameterizedTest
    @EnumSource
    void onlyACommitAcrossDatabasesForcesTheLogAndOnlyOnce(Product product) {
        try (App app = new App(product, folder).start()) {
            assertThat(app.forces(() -> app.inTransaction(() -> app.insert(1, "a", "b"))))
                    .isEqualTo(1);

            Runnable abort = () -> app.template().executeWithoutResult(status -> {
                app.insert(2, "a", "b");
                status.setRollbackOnly();
            });
            Runnable readers =
                    () -> app.inTransaction(() -> assertThat(app.items("a")).isEqualTo(app.items("b")));
            Runnable loneWriter = () -> app.inTransaction(() -> app.insert(3, "a"));
            Runnable writerAndReader = () -> app.inTransaction(() -> {
                app.items("a");
                app.insert(3, "b");
            });
            assertThat(Stream.of(abort, readers, loneWriter, writerAndReader).map(app::forces))
                    .containsOnly(0L);

            app.assertSettledWith(1, 3);
            for (String database : List.of("a", "b")) {
                assertThat(app.jdbc(database).queryForList("SELECT seq FROM handfast.receipt"))
                        .hasSize(1);
            }
        }
    }

    @Test
    void aNoVoteAbortsWithoutAForceOrAnAlarm() {
        try (App app = new App(Product.POSTGRES, folder).start()) {
            app.jdbc("b").execute("ALTER TABLE item ADD UNIQUE (v) DEFERRABLE INITIALLY DEFERRED");
            app.tryInsertIntoBoth(1);

            long forces = app.forces(
                    () -> assertThat(app.tryInsertIntoBoth(2).outcome()).isEqualTo(Plan.Outcome.ABORTED));

            assertThat(forces).isZero();
            assertThat(app.handfast().inDoubt().transactions()).isEmpty();
            app.assertSettledWith(1);
        }
    }

    @Test
    void aWriteThatHidesInAQueryStillPrepares() {
        try (App app = new App(Product.POSTGRES, folder).start()) {
            long forces = app.forces(() -> app.inTransaction(() -> {
                app.insert(1, "a");
                app.jdbc("b").queryForList("INSERT INTO item (id) VALUES (1) RETURNING id");
            }));

            assertThat(forces).isEqualTo(1);
            app.assertSettledWith(1);
        }
    }

    @Test
    void aNamedDatabaseThatWasNeverUsedPreparesToo() {
        try (App app = new App(Product.POSTGRES, folder)
                .set("handfast.databases.c.url", "jdbc:h2:mem:named")
                .start()) {
            app.inTransaction(() -> {
                app.handfast().plan(Set.of("a", "b", "c"), Duration.ofMinutes(1));
                app.insert(1, "a", "b");
            });

            assertThat(app.jdbc("c").queryForList("SELECT seq FROM handfast.receipt"))
                    .hasSize(1);
            app.assertSettledWith(1);
        }
    }
}
