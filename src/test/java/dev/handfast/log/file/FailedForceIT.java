package dev.handfast.log.file;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.commit.DecisionLog;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.context.annotation.Bean;

class FailedForceIT {

    private static WatchedDisk disk;

    @TempDir
    Path folder;

    static class OnAWatchedDisk {
        @Bean
        DecisionLog handfastLog() throws IOException {
            return disk.open(1 << 16);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void afterAFailedForceNoBranchIsTouchedAndARestartFollowsTheDisk(boolean recordSurvives) throws Exception {
        try (App app = new App(Product.POSTGRES, folder)) {
            disk = new WatchedDisk(Files.createDirectories(app.logFolder()));
            app.with(OnAWatchedDisk.class).start();
            Path segment = Records.segment(app.logFolder());
            byte[] before = Files.readAllBytes(segment);
            disk.beforeForce = () -> {
                throw new IOException("Input/output error");
            };

            assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.UNKNOWN);
            assertThat(app.tryInsertIntoBoth(2).outcome()).isEqualTo(Plan.Outcome.ABORTED);
            Wait.untilAsserted(
                    "it is listed",
                    () -> assertThat(app.handfast().inDoubt().transactions())
                            .singleElement()
                            .satisfies(tx -> {
                                assertThat(tx.decision()).isEqualTo(Decision.UNKNOWN);
                                assertThat(tx.advice()).contains("Input/output error", "restart");
                                assertThat(tx.branches())
                                        .allMatch(branch -> branch.state() == InDoubt.BranchState.PREPARED);
                            }));

            app.stop();
            if (!recordSurvives) {
                Files.write(segment, before);
            }
            disk.beforeForce = () -> {};
            app.start().assertSettledWith(recordSurvives ? new Integer[] {1} : new Integer[0]);
        }
    }
}
