package dev.handfast.crash;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Aftermath;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Debugger;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.io.File;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.awaitility.Awaitility;
import org.junit.jupiter.api.Test;

@Slow
class H2ShrinkIT {

    private static final int TRANSFERS = Integer.getInteger("shrink.transfers", 1_000);

    /** 25 MB for 5,000. Unshrunk, each takes more than ten times this. */
    private static final long BYTES_PER_TRANSFER = 5_000;

    @Test
    void theFilesShrinkAtAStartAndAKillMeanwhileLosesNothing() {
        try (Bank bank = Bank.onH2(new ServiceProcess().debuggable())) {
            ServiceProcess service = bank.start().service();
            long payer = bank.open("a", TRANSFERS);
            long payee = bank.open("b", 0);
            for (int i = 0; i < TRANSFERS; i++) {
                bank.send(Transfer.of(payer, payee, 1)).expect(201);
            }
            Path folder = service.dataDir().resolve("h2");

            // A file with a prepared branch is left as it is.
            Transfer decided = bank.newTransfer("a", "b");
            try (Debugger debugger = service.attachDebugger()) {
                CompletableFuture<Void> stopped = debugger.stop(
                        "org.h2.jdbcx.JdbcXAConnection",
                        "commit",
                        List.of(Debugger.Stop.ON_ENTRY, Debugger.Stop.ON_ENTRY));
                bank.sendAsync(decided);
                stopped.join();
                service.kill();
            }
            service.start();
            Aftermath.assertRecovers(bank, decided, true);
            service.kill();
            assertThat(bytes(folder, ".mv.db")).isGreaterThan(10 * BYTES_PER_TRANSFER * TRANSFERS);

            // When the copy has been begun, and when it has data.
            for (long copied : new long[] {0, 20_000}) {
                Instant launched = Instant.now();
                service.launch();
                Awaitility.await("H2 copies")
                        .pollInterval(Duration.ofMillis(1))
                        .atMost(Wait.PATIENCE)
                        .until(() -> isBeingCopied(folder, launched, copied));
                service.kill();
            }

            bank.start().assertClean();
            assertThat(bytes(folder, "")).isLessThan(BYTES_PER_TRANSFER * TRANSFERS);
        }
    }

    private static boolean isBeingCopied(Path folder, Instant since, long bytes) {
        return files(folder, ".tempFile")
                .anyMatch(file -> file.lastModified() >= since.toEpochMilli() && file.length() >= bytes);
    }

    private static long bytes(Path folder, String suffix) {
        return files(folder, suffix).mapToLong(File::length).sum();
    }

    private static Stream<File> files(Path folder, String suffix) {
        return Stream.of(folder.toFile().listFiles())
                .filter(file -> file.getName().endsWith(suffix));
    }
}
