package dev.handfast.log.file;

import static dev.handfast.log.file.Records.commit;
import static dev.handfast.log.file.Records.end;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.handfast.SetupException;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxRecord;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class FileLogTest {

    @TempDir
    Path folder;

    @Test
    void aRestartKeepsTheLogIdAndTheUnfinishedRecordsAndRaisesTheEpoch() throws Exception {
        CoordinatorStart first;
        try (FileLog log = open()) {
            first = log.start();
            log.force(commit(first, 1, "done"));
            log.force(commit(first, 2, "žluťoučký 🐎"));
            log.append(end(first, 1));
        }
        open().close();

        try (FileLog log = open()) {
            assertThat(log.start().logId()).isEqualTo(first.logId());
            assertThat(log.start().epoch()).isEqualTo(first.epoch() + 2);
            assertThat(log.covers(first)).isTrue();
            assertThat(log.state().txRecords()).containsExactly(commit(first, 2, "žluťoučký 🐎"));
        }
    }

    @Test
    void recordsThatWaitTogetherShareOneForce() throws Exception {
        WatchedDisk disk = new WatchedDisk(folder);
        try (FileLog log = disk.open(1 << 20)) {
            CompletableFuture<Void> gate = new CompletableFuture<>();
            disk.beforeForce = gate::join;
            disk.forces.set(0);
            List<Thread> callers = new ArrayList<>(List.of(forcing(log, 0)));
            await().until(() -> disk.forces.get() == 1);
            IntStream.rangeClosed(1, 20).forEach(i -> callers.add(forcing(log, i)));
            await().until(() -> callers.stream().allMatch(caller -> caller.getState() == Thread.State.TIMED_WAITING));
            assertThat(log.state().txRecords())
                    .as("visible before they are durable")
                    .isEmpty();

            gate.complete(null);
            for (Thread caller : callers) {
                caller.join();
            }

            assertThat(log.state().txRecords()).hasSize(21);
            assertThat(disk.forces).hasValue(2);
        }
    }

    @Test
    void anEndRecordIsNotForced() throws Exception {
        WatchedDisk disk = new WatchedDisk(folder);
        try (FileLog log = disk.open(1 << 20)) {
            disk.forces.set(0);
            log.force(commit(log.start(), 1, ""));
            log.append(end(log.start(), 1));
        }
        assertThat(disk.forces).hasValue(1);
    }

    @Test
    void anInterruptedCallerDoesNotCloseTheLog() throws Exception {
        try (FileLog log = open()) {
            Thread.currentThread().interrupt();
            log.force(commit(log.start(), 1, ""));
            assertThat(Thread.interrupted()).isTrue();

            log.force(commit(log.start(), 2, ""));
            assertThat(log.state().txRecords()).hasSize(2);
        }
    }

    @Test
    void aFailedForceIsNeverRetriedAndNothingMoreIsPresumed() throws Exception {
        WatchedDisk disk = new WatchedDisk(folder);
        try (FileLog log = disk.open(1 << 20)) {
            disk.forces.set(0);
            disk.beforeForce = () -> {
                throw new IOException("No space left on device");
            };
            assertThatThrownBy(() -> log.force(commit(log.start(), 1, ""))).hasMessageContaining("No space left");
            disk.beforeForce = () -> {};

            assertThatThrownBy(() -> log.force(commit(log.start(), 2, ""))).isInstanceOf(LogFailedException.class);
            assertThat(disk.forces).hasValue(1);
            assertThat(log.state().txRecords()).isEmpty();
            assertThat(log.covers(log.start())).isFalse();
        }
    }

    @Test
    void oneWaitingDecisionDoesNotMakeTheLogGrow() throws Exception {
        TxRecord waiting;
        try (FileLog log = open()) {
            waiting = commit(log.start(), 0, "waits for a dead shard");
            log.force(waiting);
            for (int i = 1; i <= 200_000; i++) {
                if (i % 1_000 == 0) {
                    log.force(commit(log.start(), i, ""));
                } else {
                    log.append(commit(log.start(), i, ""));
                }
                log.append(end(log.start(), i));
            }
        }
        try (Stream<Path> files = Files.list(folder)) {
            assertThat(files.mapToLong(file -> file.toFile().length()).sum())
                    .isLessThan(FileLog.SEGMENT_BYTES * 5L / 4);
        }
        try (FileLog log = open()) {
            assertThat(log.state().txRecords()).containsExactly(waiting);
        }
    }

    @Test
    void aRotationThatIsCutShortLosesNothing() throws Exception {
        WatchedDisk disk = new WatchedDisk(folder);
        TxRecord waiting;
        try (FileLog log = disk.open(1_024)) {
            waiting = commit(log.start(), 1, "");
            log.force(waiting);
            disk.beforeForce = () -> {
                throw new IOException("killed");
            };
            assertThatThrownBy(() -> log.force(commit(log.start(), 2, "x".repeat(2_000))))
                    .hasMessageContaining("killed");
        }
        assertThat(folder.resolve("draft.tmp")).exists();
        try (FileLog log = open()) {
            assertThat(log.state().txRecords()).containsExactly(waiting);
        }
    }

    @Test
    void aFolderHasOneUserAtATime() throws Exception {
        try (FileLog log = open()) {
            assertThatThrownBy(this::open).isInstanceOf(SetupException.class).hasMessageContaining("in use");
            log.force(commit(log.start(), 1, ""));
        }
        open().close();
    }

    private FileLog open() {
        return FileLog.open(folder, Protocol.PRESUMED_ABORT, CommitObserver.NONE);
    }

    private static Thread forcing(FileLog log, int sequence) {
        Thread thread = new Thread(() -> {
            try {
                log.force(commit(log.start(), sequence, ""));
            } catch (LogFailedException e) {
                throw new IllegalStateException(e);
            }
        });
        thread.start();
        return thread;
    }
}
