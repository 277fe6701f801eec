package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Keeps the progress of one move true. The accounts that wait go on being paid, so what is left is counted again and again. */
final class MoveMeter {

    private static final long LONGEST_STEP_NANOS = TimeUnit.SECONDS.toNanos(3);
    private static final long RECOUNT_NANOS = TimeUnit.SECONDS.toNanos(5);

    /** Counting takes no more than one part in this many of the time. */
    private static final int RECOUNT_SHARE = 50;

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final String runner;
    private MoveProgress.@Nullable Amount left;
    private long storedNanos;
    private long recountNanos;

    MoveMeter(Host host, Databases databases, Ownership ownership, String runner) {
        this.host = host;
        this.databases = databases;
        this.ownership = ownership;
        this.runner = runner;
        storedNanos = host.nanoTime();
        recountNanos = storedNanos + RECOUNT_NANOS;
    }

    void recountIfDue(Move move) {
        long began = host.nanoTime();
        if (began - recountNanos >= 0 && ownership.obstacle(move.sources()) == null) {
            // A count that fails is not tried again at once.
            recountNanos = began + RECOUNT_SHARE * RECOUNT_NANOS;
            left = count(databases, move.sources(), move.ids());
            recountNanos = began + Math.max(RECOUNT_NANOS, RECOUNT_SHARE * (host.nanoTime() - began));
        }
    }

    static MoveProgress.Amount count(Databases databases, List<String> sources, IdSpan ids) {
        return sources.stream()
                .map(source -> databases.on(source).rows().count(ids))
                .reduce(MoveProgress.Amount.NONE, MoveProgress.Amount::plus);
    }

    /** The move after one more step. */
    Move after(Move locked, MoveProgress.Amount moved, long growth) {
        MoveProgress counted =
                left == null ? locked.progress() : locked.progress().withLeft(left);
        long nanos = Math.min(LONGEST_STEP_NANOS, host.nanoTime() - storedNanos);
        return locked.with(counted.next(
                runner,
                new MoveProgress.Amount(moved.accounts(), moved.rows() - growth),
                TimeUnit.NANOSECONDS.toMillis(nanos)));
    }

    void stored() {
        left = null;
        storedNanos = host.nanoTime();
    }
}
