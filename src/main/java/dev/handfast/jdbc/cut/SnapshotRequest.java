package dev.handfast.jdbc.cut;

import dev.handfast.commit.ParticipantException;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.SQLTransientException;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** One caller's wish to have the snapshots of its own connections fixed at a cut. Whoever takes the next cut serves it. */
public final class SnapshotRequest {

    /** A transaction on one database that has not read anything yet. */
    @FunctionalInterface
    public interface Reader {
        void openSnapshot(int limitMillis) throws ParticipantException;
    }

    private final Map<String, Reader> readers;
    private final CompletableFuture<Duration> pause = new CompletableFuture<>();
    private volatile @Nullable SQLException failure;

    SnapshotRequest(Map<String, Reader> readers) {
        this.readers = readers;
    }

    Set<String> databases() {
        return readers.keySet();
    }

    /** Called while all are held. A reader that fails spoils only its own request. */
    void open(String database) {
        try {
            Objects.requireNonNull(readers.get(database)).openSnapshot(ConsistentCut.SILENCE_MILLIS);
        } catch (ParticipantException | RuntimeException lost) {
            failure = new SQLTransientException(lost.getMessage(), "08006", lost);
        }
    }

    void served(Duration longestPause) {
        pause.complete(longestPause);
    }

    /** Each caller gets an exception of its own. A cut that was broken off leaves nothing behind, so it may be tried again. */
    void failed(Throwable cause) {
        String state = cause instanceof SQLException sql ? sql.getSQLState() : "HY000";
        failure = cause instanceof SQLFeatureNotSupportedException
                ? new SQLFeatureNotSupportedException(cause.getMessage(), state, cause)
                : new SQLTransientException(cause.getMessage(), state, cause);
        pause.complete(Duration.ZERO);
    }

    /** Waits for whoever has taken it up, each of whose steps has a limit. */
    Duration await() throws SQLException {
        Duration longest = pause.join();
        SQLException cause = failure;
        if (cause != null) {
            throw cause;
        }
        return longest;
    }
}
