package dev.handfast.sim;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.log.file.SegmentStore;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** What {@link dev.handfast.log.file.FileLog} does with a thread, done with an activity, over the real store. */
final class SimFileLog implements DecisionLog {

    private record Pending(LogRecord record, Scheduler.@Nullable Signal forced) {}

    /** Shorter than the longest stall, so that a force can be given up and still complete. */
    private static final long FORCE_LIMIT_MILLIS = 3_000;

    private static final long LINGER_MILLIS = 20;

    private final SimProcess process;
    private final SegmentStore store;
    private final Consumer<DecisionLog> afterWrite;
    private final List<Pending> queue = new ArrayList<>();
    private @Nullable String failure;
    private boolean writing;

    SimFileLog(SimProcess process, SegmentStore store, Consumer<DecisionLog> afterWrite) {
        this.afterWrite = afterWrite;
        this.process = process;
        this.store = store;
    }

    @Override
    public CoordinatorStart start() {
        return store.start();
    }

    @Override
    public LogState state() {
        return store.state();
    }

    @Override
    public long position() {
        return store.durablePosition();
    }

    @Override
    public @Nullable String failure() {
        return failure;
    }

    @Override
    public void force(LogRecord record) throws LogFailedException {
        process.step(1);
        Scheduler.Signal forced = process.world.scheduler.signal();
        enqueue(new Pending(record, forced), process.world.between(0, 2));
        if (failure != null || !process.await(forced, FORCE_LIMIT_MILLIS)) {
            if (failure == null) {
                process.world.see(Seen.FORCE_TIMED_OUT);
            }
            throw new LogFailedException(fail("a write took too long"));
        }
        process.step(1);
    }

    @Override
    public void append(LogRecord record) {
        state().apply(record);
        enqueue(new Pending(record, null), LINGER_MILLIS);
    }

    private void enqueue(Pending pending, long delayMillis) {
        if (failure == null) {
            queue.add(pending);
            process.activity(delayMillis, this::drain);
        }
    }

    private void drain() {
        while (!writing && failure == null && !queue.isEmpty()) {
            List<Pending> group = List.copyOf(queue);
            queue.clear();
            writing = true;
            try {
                write(group);
                afterWrite.accept(this);
            } catch (IOException error) {
                fail(error.getMessage());
            }
            writing = false;
        }
    }

    private void write(List<Pending> group) throws IOException {
        List<Pending> awaited =
                group.stream().filter(pending -> pending.forced != null).toList();
        store.write(group.stream().map(Pending::record).toList(), !awaited.isEmpty());
        if (awaited.size() > 1) {
            process.world.see(Seen.SHARED_FORCE);
        }
        for (Pending pending : awaited) {
            state().apply(pending.record);
            pending.forced.raise();
        }
    }

    private String fail(String cause) {
        if (failure == null) {
            failure = "the decision log failed: " + cause;
            process.world.trace(process, "%s", failure);
        }
        return failure;
    }
}
