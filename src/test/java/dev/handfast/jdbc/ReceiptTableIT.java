package dev.handfast.jdbc;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.rig.App;
import dev.handfast.rig.OldSnapshot;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import java.nio.file.Path;
import java.sql.Connection;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@Slow
class ReceiptTableIT {

    private static final CoordinatorStart START = CoordinatorStart.shared(7);
    private static final long COLLECTED = 400_000;

    @Test
    void collectingSkipsWhatAnOldSnapshotKeepsAndLeavesNothingAtTheEnd(@TempDir Path folder) throws Throwable {
        try (App app = new App(App.Product.POSTGRES, folder).start();
                Connection connection =
                        connector(app).dataSource(SessionPurpose.RECOVERY).getConnection();
                OldSnapshot unused = new OldSnapshot(app.shard("a"))) {
            Shard shard = app.shard("a");
            ReceiptTable receipts = new ReceiptTable(connector(app).dialect);
            app.stop();
            // An early bar, a receipt whose deletion a crash prevented, and ten that have yet to be collected.
            shard.query("""
                    INSERT INTO handfast.start VALUES (7, 7, 0, 'PRESUMED_ABORT', false, %1$s);
                    INSERT INTO handfast.receipt SELECT 7, seq, seq = 5 FROM generate_series(1, %1$s + 9) seq""".formatted(COLLECTED));
            shard.query("DELETE FROM handfast.receipt WHERE NOT barred AND seq < %s - 1".formatted(COLLECTED));
            shard.query("ANALYZE handfast.receipt");
            long all = Long.parseLong(shard.query("SELECT pg_relation_size('handfast.receipt') / 8192")
                    .get(0));

            long blocks = OldSnapshot.blocks(
                    connection,
                    "handfast.receipt",
                    () -> assertThat(receipts.collect(connection, START, COLLECTED + 9, false))
                            .isTrue());

            assertThat(blocks).isLessThan(all / 5);
            assertThat(left(shard)).containsExactly("5", String.valueOf(COLLECTED + 9));

            AtomicBoolean done = new AtomicBoolean();
            while (!done.get()) {
                blocks = OldSnapshot.blocks(
                        connection,
                        "handfast.receipt",
                        () -> done.set(receipts.collect(connection, START, Long.MAX_VALUE, true)));
                assertThat(blocks)
                        .as("blocks read by a step at the start's end")
                        .isLessThan(all * 2 / 3);
            }
            assertThat(left(shard)).isEmpty();
        }
    }

    private static Connector connector(App app) {
        return app.bean(Databases.class).get("a").connector();
    }

    private static List<String> left(Shard shard) {
        return shard.query("SELECT seq FROM handfast.receipt ORDER BY seq");
    }
}
