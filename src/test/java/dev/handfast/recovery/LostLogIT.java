package dev.handfast.recovery;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.InDoubt.State;
import dev.handfast.Plan;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.springframework.util.FileSystemUtils;

/** What recovery makes of branches when its log is gone, or is an old copy. */
class LostLogIT {

    /** What happens to the log. */
    enum Mishap {
        LOST,
        COPY_FROM_AN_EARLIER_EPOCH,
        COPY_FROM_THE_SAME_EPOCH
    }

    @TempDir
    Path folder;

    private App app;

    @BeforeEach
    void create() {
        app = new App(Product.POSTGRES, folder.resolve("data"));
    }

    @AfterEach
    void close() {
        app.close();
    }

    @ParameterizedTest
    @EnumSource
    void aCommitThatReachedOneDatabaseIsFinishedFromItsReceipt(Mishap mishap) throws IOException {
        strand(mishap, "b");

        app.start().assertSettledWith(1);
    }

    @ParameterizedTest
    @EnumSource
    void withEveryParticipantPreparedNothingIsGuessed(Mishap mishap) throws IOException {
        String id = strand(mishap, "a", "b");

        app.start();

        Wait.untilAsserted(
                "it is blocked",
                () -> assertThat(app.handfast().inDoubt().transactions())
                        .singleElement()
                        .satisfies(tx -> {
                            assertThat(tx.state()).isEqualTo(State.BLOCKED);
                            assertThat(tx.branches())
                                    .allMatch(branch -> branch.state() == InDoubt.BranchState.PREPARED);
                        }));
        assertThat(app.handfast().unfinished(Set.of(id), Set.of("a", "b"))).containsExactly(id);
        app.handfast().resolve(id, Decision.COMMIT, "ops", "the client holds a 202");
        app.assertSettledWith(1);
    }

    @Test
    void aParticipantThatNeverPreparedIsBarredAndTheOtherRolledBack() throws IOException {
        app.set("handfast.transaction-timeout", "1s").start();
        app.shard("b").proxy().first("PREPARE TRANSACTION").cut();
        app.shard("a").proxy().every("ROLLBACK PREPARED").cut();
        app.tryInsertIntoBoth(1);
        app.stop();
        app.shard("a").proxy().reset();
        assertThat(app.shard("a").prepared()).hasSize(1);
        FileSystemUtils.deleteRecursively(app.logFolder());

        app.start().assertSettledWith();

        assertThat(app.shard("b").query("SELECT barred FROM handfast.receipt")).containsExactly("t");
    }

    @Test
    void aResolutionWaitsForASiblingThatCannotBeAsked() throws IOException {
        String id = strand(Mishap.LOST, "a");
        app.shard("b").proxy().swallow();
        app.start();
        Wait.until(
                "it is listed", () -> !app.handfast().inDoubt().transactions().isEmpty());

        assertThat(app.handfast().inDoubt().transactions().get(0).advice())
                .contains("b is unreachable", "bring it back")
                .doesNotContain("not among", "writes its branch off");
        assertThatThrownBy(() -> app.handfast().resolve(id, Decision.ABORT, "ops", "impatience"))
                .isInstanceOf(ResolutionRefusedException.class)
                .hasMessageContaining("\"b\" cannot be asked");

        app.shard("b").proxy().heal();
        Wait.until("b is back", () -> app.handfast().isAvailable("b"));
        app.assertSettledWith(1);
        assertThat(app.handfast().resolutions()).isEmpty();
    }

    @Test
    void receiptsAreDeletedButNotWhileASiblingIsInDoubt() {
        app.set("handfast.receipt-retention", "1s")
                .set("handfast.recovery-interval", "100ms")
                .start();
        app.tryInsertIntoBoth(1);
        Fault commits = app.shard("b").proxy().every("COMMIT PREPARED").cut();
        String id = app.tryInsertIntoBoth(2).id();
        Supplier<List<String>> receipts = () -> app.shard("a").query("SELECT seq FROM handfast.receipt");

        Wait.until("the first receipt is gone", () -> receipts.get().size() < 2);
        assertThat(receipts.get()).containsExactly(id.substring(id.indexOf('-') + 1));

        commits.discard();
        Wait.until("the second is gone", () -> receipts.get().isEmpty());
        app.assertSettledWith(1, 2);
    }

    /** Leaves a decided transaction prepared on these databases, and the log as the mishap would. */
    private String strand(Mishap mishap, String... prepared) throws IOException {
        Path copy = folder.resolve("copy");
        app.start();
        Files.createDirectories(copy);
        if (mishap != Mishap.LOST) {
            try (Stream<Path> files = Files.list(app.logFolder())) {
                Path segment = files.filter(file -> file.toString().endsWith(".log"))
                        .findAny()
                        .orElseThrow();
                Files.copy(segment, copy.resolve(segment.getFileName()));
            }
        }
        if (mishap == Mishap.COPY_FROM_AN_EARLIER_EPOCH) {
            app.stop();
            app.start();
        }
        Stream.of(prepared)
                .forEach(
                        name -> app.shard(name).proxy().every("COMMIT PREPARED").cut());
        Plan plan = app.tryInsertIntoBoth(1);
        assertThat(plan.outcome()).isEqualTo(Plan.Outcome.COMMITTING);
        app.stop();
        Stream.of(prepared).forEach(name -> app.shard(name).proxy().reset());
        FileSystemUtils.deleteRecursively(app.logFolder());
        Files.move(copy, app.logFolder());
        return plan.id();
    }
}
