package dev.handfast.jdbc.cut;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Snapshot;
import dev.handfast.rig.App;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.sql.SQLTransientException;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.SingleConnectionDataSource;

/** Consistent reads across databases, as an application asks for them. */
class SnapshotIT {

    private static final Set<String> BOTH = Set.of("a", "b");

    @TempDir
    private Path folder;

    @ParameterizedTest
    @EnumSource(App.Product.class)
    void everySnapshotIsWholeAndStaysAsItWas(App.Product product) throws Exception {
        try (App app = new App(product, folder).start()) {
            AtomicInteger next = new AtomicInteger();
            AtomicBoolean running = new AtomicBoolean(true);
            Runnable writer = () -> {
                while (running.get()) {
                    app.inTransaction(() -> app.insert(next.incrementAndGet(), "a", "b"));
                }
            };
            List<CompletableFuture<Void>> writers = Stream.generate(
                            () -> CompletableFuture.runAsync(writer, work -> new Thread(work).start()))
                    .limit(4)
                    .toList();
            try {
                for (int round = 0; round < 15; round++) {
                    try (Snapshot snapshot = app.handfast().snapshot(BOTH)) {
                        List<Integer> inA = items(snapshot, "a");
                        Wait.until("b has moved on", () -> app.items("b").size() > inA.size());

                        assertThat(items(snapshot, "b")).isEqualTo(inA);
                    }
                }
            } finally {
                running.set(false);
                writers.forEach(CompletableFuture::join);
            }
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"IN SHARE UPDATE EXCLUSIVE MODE", "IN SHARE MODE"})
    void aSilentDatabaseFailsTheSnapshotAndLeavesNothingPaused(String lock) {
        try (App app = new App(App.Product.POSTGRES, folder).start()) {
            Fault silence = app.shard("b").proxy().first(lock).dropReply();

            assertThatThrownBy(() -> app.handfast().snapshot(BOTH))
                    .isInstanceOf(SQLTransientException.class)
                    .hasMessageContaining("\"b\"");

            assertThat(silence.hits()).isOne();
            app.inTransaction(() -> app.insert(1, "a", "b"));
            app.assertSettledWith(1);
        }
    }

    private static List<Integer> items(Snapshot snapshot, String database) {
        return new JdbcTemplate(new SingleConnectionDataSource(snapshot.connection(database), true))
                .queryForList("SELECT id FROM item ORDER BY id", Integer.class);
    }
}
