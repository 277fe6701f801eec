package dev.handfast.jdbc.cut;

import dev.handfast.InDoubt;
import dev.handfast.Snapshot;
import dev.handfast.commit.FanOut;
import dev.handfast.jdbc.session.DatabaseHandle;
import dev.handfast.runtime.SystemClock;
import java.sql.SQLException;
import java.sql.SQLTransientException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import org.springframework.util.function.SingletonSupplier;

/** Takes this process's cuts, one at a time. */
public final class ConsistentCuts {

    private static final long LOCK_WAIT_SECONDS = 3;
    private static final int MOST_AT_ONE_CUT = 64;
    private static final Duration SHORTEST_PAUSE = Duration.ofMillis(100);
    private static final Duration LONGEST_PAUSE = Duration.ofSeconds(30);

    /** PostgreSQL's limit, and nothing that a configuration file would need to escape. */
    private static final Pattern RESTORE_POINT = Pattern.compile("[A-Za-z0-9][A-Za-z0-9_.:-]{0,62}");

    private final Function<String, DatabaseHandle> databases;
    private final Supplier<InDoubt> inDoubt;
    private final FanOut fanOut;
    private final ReentrantLock lock = new ReentrantLock(true);
    private final Queue<SnapshotRequest> waiting = new ConcurrentLinkedQueue<>();

    public ConsistentCuts(Function<String, DatabaseHandle> databases, Supplier<InDoubt> inDoubt, FanOut fanOut) {
        this.inDoubt = inDoubt;
        this.databases = databases;
        this.fanOut = fanOut;
    }

    /** See {@link dev.handfast.Handfast#snapshot}. */
    public Snapshot snapshot(Set<String> names) throws SQLException {
        return new OwnConnectionsSnapshot(names.stream().map(databases).toList(), this);
    }

    /** Fixes the readers' snapshots at one cut, which all who wait for the same databases share. Returns its pause. */
    public Duration openSnapshots(Map<String, SnapshotRequest.Reader> readers) throws SQLException {
        SnapshotRequest request = new SnapshotRequest(readers);
        waiting.add(request);
        try {
            awaitTurn();
        } catch (SQLException noTurn) {
            if (waiting.remove(request)) {
                throw noTurn;
            }
            return request.await();
        }
        try {
            if (waiting.remove(request)) {
                serve(request);
            }
        } finally {
            lock.unlock();
        }
        return request.await();
    }

    /** The others are taken up as late as can be, when everything is held. A cut that cannot be had fails them too. */
    private void serve(SnapshotRequest first) {
        Supplier<List<SnapshotRequest>> together = SingletonSupplier.of(() -> withThoseLike(first));
        try (ConsistentCut cut =
                new ConsistentCut(first.databases().stream().map(databases).toList(), fanOut)) {
            cut.take(
                    part -> {
                        fanOut.toAll(
                                together.get(), one -> one.open(part.database().name()));
                        part.dialect().confirmHold(part.connection());
                    },
                    this::inDoubtOn);
            together.get().forEach(one -> one.served(cut.pause()));
        } catch (SQLException | RuntimeException | Error failure) {
            together.get().forEach(one -> one.failed(failure));
        }
    }

    private List<SnapshotRequest> withThoseLike(SnapshotRequest first) {
        List<SnapshotRequest> together = new ArrayList<>(List.of(first));
        for (SnapshotRequest other : List.copyOf(waiting)) {
            if (together.size() < MOST_AT_ONE_CUT
                    && other.databases().equals(first.databases())
                    && waiting.remove(other)) {
                together.add(other);
            }
        }
        return together;
    }

    /** See {@link dev.handfast.Handfast#markRestorePoint}. */
    public Map<String, String> markRestorePoint(Set<String> names, String name) throws SQLException {
        if (!RESTORE_POINT.matcher(name).matches()) {
            throw new IllegalArgumentException(
                    "The name of a restore point is 1 to 63 letters, digits and _ . : -, and begins with a letter or digit.");
        }
        try (ConsistentCut cut = new ConsistentCut(names.stream().map(databases).toList(), fanOut)) {
            cut.prepare(ConsistentCuts::requireLog);
            cut.prepare(ConsistentCuts::requireRightToMark);
            Map<String, String> points = new ConcurrentHashMap<>();
            take(cut, part -> {
                String position = part.restores().markRestorePoint(part.connection(), name);
                points.put(part.database().name(), position);
            });
            return new TreeMap<>(points);
        }
    }

    /** See {@link dev.handfast.Handfast#markRestoreTime}. */
    public Instant markRestoreTime(Set<String> names, Duration pause) throws SQLException {
        if (names.isEmpty() || pause.compareTo(SHORTEST_PAUSE) < 0 || pause.compareTo(LONGEST_PAUSE) > 0) {
            throw new IllegalArgumentException("A pause needs at least one database, and lasts from 100 ms to 30 s.");
        }
        try (ConsistentCut cut = new ConsistentCut(names.stream().map(databases).toList(), fanOut)) {
            cut.prepare(ConsistentCuts::requireLog);
            TimedPause timed = new TimedPause(pause, SystemClock.INSTANCE);
            try {
                take(cut, timed);
            } catch (SQLTransientException noCut) {
                throw noCut;
            } catch (SQLException lost) {
                // Unlike a restore point, a broken pause leaves nothing behind.
                throw new SQLTransientException("The pause was broken off. " + lost.getMessage(), "08006", lost);
            }
            return timed.time();
        }
    }

    private static void requireLog(ConsistentCut.Part part) throws SQLException {
        if (!part.restores().isLogged(part.connection())) {
            throw part.unsupported("a restore needs a wal_level of replica or higher.", "0A000");
        }
    }

    private static void requireRightToMark(ConsistentCut.Part part) throws SQLException {
        if (!part.restores().mayMarkRestorePoint(part.connection())) {
            throw part.unsupported(
                    "this user may not mark a restore point. Grant it EXECUTE on pg_create_restore_point(text).",
                    "42501");
        }
    }

    private void take(ConsistentCut cut, ConsistentCut.Action action) throws SQLException {
        awaitTurn();
        try {
            cut.take(action, this::inDoubtOn);
        } finally {
            lock.unlock();
        }
    }

    private void awaitTurn() throws SQLException {
        try {
            if (!lock.tryLock(LOCK_WAIT_SECONDS, TimeUnit.SECONDS)) {
                throw new SQLTransientException("Other cuts are being taken.", "55P03");
            }
        } catch (InterruptedException interrupt) {
            Thread.currentThread().interrupt();
            throw new SQLTransientException("The thread was interrupted.", "57014", interrupt);
        }
    }

    private Optional<String> inDoubtOn(Set<String> names) {
        return inDoubt.get().transactions().stream()
                .filter(tx -> tx.branches().stream()
                        .anyMatch(branch ->
                                names.contains(branch.database()) && branch.state() == InDoubt.BranchState.PREPARED))
                .findFirst()
                .map(tx -> "transaction %s is in doubt (%s)".formatted(tx.id(), tx.state()));
    }
}
