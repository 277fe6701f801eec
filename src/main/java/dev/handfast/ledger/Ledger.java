package dev.handfast.ledger;

import dev.handfast.Handfast;
import dev.handfast.ledger.audit.Auditor;
import dev.handfast.ledger.audit.Checkpoints;
import dev.handfast.ledger.batch.BatchDispatcher;
import dev.handfast.ledger.batch.KeyReplays;
import dev.handfast.ledger.batch.PendingTransfer;
import dev.handfast.ledger.batch.SubmittedTransfers;
import dev.handfast.ledger.batch.TransferCanceller;
import dev.handfast.ledger.model.TransferAnswer;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.ranges.RangeKeeper;
import dev.handfast.ledger.store.InDoubtTransfers;
import dev.handfast.ledger.store.LedgerSchema;
import dev.handfast.ledger.store.LedgerThreads;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.TransferLookups;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.springframework.transaction.PlatformTransactionManager;

/** The ledger's front door. It admits transfers, and sees to it that each is answered on time whatever its batch does. */
public final class Ledger implements TransferIntake, AutoCloseable {

    public static final int MAX_TRANSFERS_IN_FLIGHT = 80_000;

    private static final System.Logger LOG = System.getLogger(Ledger.class.getName());
    private static final long TICK_MILLIS = 20;

    private final long timeoutNanos;
    private final Shards shards;
    private final InDoubtTransfers inDoubtTransfers;
    private final TransferLookups lookups;
    private final RangeKeeper ranges;
    private final Accounts accounts;
    private final Auditor auditor;
    private final Checkpoints checkpoints;
    private final TrafficCounters traffic;
    private final TransferCanceller canceller;
    private final BatchDispatcher batches;
    private final Set<SubmittedTransfers> open = ConcurrentHashMap.newKeySet();
    private final AtomicInteger inFlight = new AtomicInteger();
    private final ScheduledExecutorService clock =
            Executors.newSingleThreadScheduledExecutor(LedgerThreads.named("ledger-deadlines"));
    private volatile boolean closing;

    /**
     * Starts the ledger's threads.
     *
     * @param timeout from a request's arrival to its deadline
     * @param maxBatch the most transfers that share a transaction
     * @param lostShards those whose data an operator has declared to be gone
     */
    @SuppressWarnings("FutureReturnValueIgnored") // The tick reports its own failures.
    public Ledger(
            Handfast handfast,
            PlatformTransactionManager transactionManager,
            LedgerSchema schema,
            Duration timeout,
            int maxBatch,
            Set<String> lostShards,
            MeterRegistry meters) {
        this.timeoutNanos = timeout.toNanos();
        this.shards = new Shards(handfast, transactionManager, schema, timeout);
        this.ranges = new RangeKeeper(handfast, shards, lostShards);
        ranges.start();
        this.inDoubtTransfers = new InDoubtTransfers(handfast, shards);
        this.lookups = new TransferLookups(handfast, shards, inDoubtTransfers, timeout);
        this.accounts = new Accounts(shards, timeout);
        this.auditor = new Auditor(handfast, shards, ranges);
        this.checkpoints = new Checkpoints(handfast, shards, ranges);
        KeyReplays replays = new KeyReplays(shards, inDoubtTransfers, lookups);
        this.canceller = new TransferCanceller(shards, inDoubtTransfers, replays);
        this.traffic = new TrafficCounters(meters, this::waiting);
        Gauge.builder(
                        "handfast.ledger.range.differences",
                        () -> ranges.differences().size())
                .register(meters);
        this.batches = new BatchDispatcher(shards, replays, canceller, maxBatch, traffic::recordBatch);
        clock.scheduleWithFixedDelay(this::tick, TICK_MILLIS, TICK_MILLIS, TimeUnit.MILLISECONDS);
    }

    public Accounts accounts() {
        return accounts;
    }

    public RangeKeeper ranges() {
        return ranges;
    }

    public TransferLookups lookups() {
        return lookups;
    }

    public Auditor auditor() {
        return auditor;
    }

    public Checkpoints checkpoints() {
        return checkpoints;
    }

    public TrafficCounters traffic() {
        return traffic;
    }

    public InDoubtTransfers inDoubtTransfers() {
        return inDoubtTransfers;
    }

    @Override
    public CompletableFuture<List<TransferAnswer>> submit(List<TransferRequest> requests, long arrivalNanos) {
        int count = requests.size();
        if (count == 0) {
            return CompletableFuture.completedFuture(List.of());
        }
        if (closing) {
            throw new UnavailableException("The service is shutting down.");
        }
        if (inFlight.addAndGet(count) > MAX_TRANSFERS_IN_FLIGHT) {
            inFlight.addAndGet(-count);
            traffic.recordTurnedAway(count);
            throw new UnavailableException("Too many transfers are waiting.");
        }
        SubmittedTransfers submission = new SubmittedTransfers(requests, arrivalNanos + timeoutNanos);
        CompletableFuture<List<TransferAnswer>> result = submission.result().whenComplete((answers, failure) -> {
            open.remove(submission);
            inFlight.addAndGet(-count);
            traffic.record(failure == null ? answers : List.of(), System.nanoTime() - arrivalNanos);
        });
        open.add(submission);
        batches.offer(canceller.routeOrGiveUp(submission.members()));
        return result;
    }

    private long waiting() {
        return open.stream()
                .flatMap(submission -> submission.members().stream())
                .filter(PendingTransfer::isWaiting)
                .count();
    }

    private void tick() {
        try {
            enforceDeadlines(System.nanoTime());
            batches.tick(System.nanoTime());
        } catch (RuntimeException | OutOfMemoryError e) {
            // A periodic task that throws is never run again.
            LOG.log(Level.ERROR, "Could not check the transfers' deadlines", e);
        }
    }

    private void enforceDeadlines(long now) {
        boolean outage = !open.isEmpty() && !shards.allAvailable();
        List<PendingTransfer> expired = new ArrayList<>();
        List<PendingTransfer> atRisk = new ArrayList<>();
        for (SubmittedTransfers submission : open) {
            long lateNanos = now - submission.deadlineNanos();
            if (lateNanos >= SubmittedTransfers.GRACE_NANOS) {
                submission.members().forEach(PendingTransfer::answerNow);
            } else if (lateNanos >= 0 || outage) {
                submission.members().stream()
                        .filter(PendingTransfer::isWaiting)
                        .forEach((lateNanos >= 0 ? expired : atRisk)::add);
            }
        }
        if (!expired.isEmpty()) {
            canceller.expire(expired);
        }
        canceller.withoutStranded(atRisk);
    }

    /** Takes no more transfers, answers those it has, and waits for the batches that are running. */
    @Override
    public void close() {
        closing = true;
        long limitNanos = timeoutNanos + 2 * SubmittedTransfers.GRACE_NANOS;
        long untilNanos = System.nanoTime() + limitNanos;
        CompletableFuture.allOf(open.stream().map(SubmittedTransfers::result).toArray(CompletableFuture<?>[]::new))
                .completeOnTimeout(null, limitNanos, TimeUnit.NANOSECONDS)
                .join();
        LedgerThreads.drain(clock, untilNanos);
        batches.close(untilNanos);
        ranges.close(untilNanos);
        shards.close(untilNanos);
    }
}
