package dev.handfast.log;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Plan;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.Start;
import dev.handfast.jta.App;
import dev.handfast.jta.App.Product;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SharedLogIT {

    @TempDir
    Path folder;

    @Test
    void aDecisionOutlivesItsInstanceWithNothingOnItsDisk() {
        try (App app = new App(Product.POSTGRES, folder).withSharedLog().start()) {
            assertThat(app.forces(() -> app.tryInsertIntoBoth(1))).isEqualTo(1);
            List<Fault> commits = Stream.of("a", "b")
                    .map(name ->
                            app.shard(name).proxy().every("COMMIT PREPARED").cut())
                    .toList();
            assertThat(app.tryInsertIntoBoth(2).outcome()).isEqualTo(Plan.Outcome.COMMITTING);
            app.stop();
            commits.forEach(Fault::discard);
            assertThat(folder).isEmptyDirectory();

            app.start().assertSettledWith(1, 2);

            Wait.untilAsserted(
                    "the pre-commits are collected",
                    () -> Stream.of("a", "b", "witness")
                            .forEach(
                                    name -> assertThat(app.shard(name).query("SELECT slot FROM handfast_log.precommit"))
                                            .isEmpty()));
        }
    }

    @Test
    void aPrecommitThatReachedOneDatabaseIsUnknownUntilABallotSettlesIt() {
        try (App app = new App(Product.POSTGRES, folder).withSharedLog().start()) {
            Start first = app.bean(DecisionLog.class).start();
            Stream.of("a", "b")
                    .forEach(name -> app.shard(name).proxy().every("FOR SHARE").cut());

            assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.UNKNOWN);

            Stream.of("a", "b").forEach(name -> app.shard(name).proxy().reset());
            Wait.until(
                    "both branches have ended",
                    () -> app.shard("a").prepared().isEmpty()
                            && app.shard("b").prepared().isEmpty());
            assertThat(app.shard("a").query("SELECT id FROM item"))
                    .isEqualTo(app.shard("b").query("SELECT id FROM item"));
            assertThat(app.bean(DecisionLog.class).start()).isNotEqualTo(first);
            AtomicInteger next = new AtomicInteger(1);
            Wait.until(
                    "it commits again",
                    () -> app.tryInsertIntoBoth(next.incrementAndGet()).outcome() == Plan.Outcome.COMMITTED);
        }
    }
}
