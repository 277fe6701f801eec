package dev.handfast.ledger;

import dev.handfast.Handfast;
import dev.handfast.ledger.audit.Auditor;
import dev.handfast.ledger.audit.Checkpoints;
import dev.handfast.ledger.batch.BatchDispatcher;
import dev.handfast.ledger.batch.CommandCanceller;
import dev.handfast.ledger.batch.KeyReplays;
import dev.handfast.ledger.batch.PendingCommand;
import dev.handfast.ledger.batch.SubmittedCommands;
import dev.handfast.ledger.model.Command;
import dev.handfast.ledger.model.CommandAnswer;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.moves.Moves;
import dev.handfast.ledger.moves.ShardInventory;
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

/** The ledger's front door. It admits commands, and sees to it that each is answered on time whatever its batch does. */
public final class Ledger implements CommandIntake, AutoCloseable {

    /**
     * What the settings say.
     *
     * @param timeout from a request's arrival to its deadline
     * @param maxBatch the most transfers that share a transaction
     * @param lostShards those whose data an operator has declared to be gone
     * @param logDatabases those that hold the shared log
     */
    public record Settings(Duration timeout, int maxBatch, Set<String> lostShards, Set<String> logDatabases) {}

    public static final int MAX_COMMANDS_IN_FLIGHT = 80_000;

    private static final System.Logger LOG = System.getLogger(Ledger.class.getName());
    private static final long TICK_MILLIS = 20;

    private final long timeoutNanos;
    private final Shards shards;
    private final InDoubtTransfers inDoubtTransfers;
    private final TransferLookups lookups;
    private final RangeKeeper ranges;
    private final Moves moves;
    private final ShardInventory inventory;
    private final Accounts accounts;
    private final Holds holds;
    private final Statements statements;
    private final Auditor auditor;
    private final Checkpoints checkpoints;
    private final TrafficCounters traffic;
    private final CommandCanceller canceller;
    private final BatchDispatcher batches;
    private final Set<SubmittedCommands> open = ConcurrentHashMap.newKeySet();
    private final AtomicInteger inFlight = new AtomicInteger();
    private final ScheduledExecutorService clock =
            Executors.newSingleThreadScheduledExecutor(LedgerThreads.named("ledger-deadlines"));
    private volatile boolean closing;

    /** Starts the ledger's threads. */
    @SuppressWarnings("FutureReturnValueIgnored") // The tick reports its own failures.
    public Ledger(
            Handfast handfast,
            PlatformTransactionManager transactionManager,
            LedgerSchema schema,
            Settings settings,
            MeterRegistry meters) {
        Duration timeout = settings.timeout();
        this.timeoutNanos = timeout.toNanos();
        this.shards = new Shards(handfast, transactionManager, schema, timeout);
        this.ranges = new RangeKeeper(handfast, shards, settings.lostShards());
        ranges.start();
        this.moves = new Moves(handfast, shards, ranges, meters);
        this.inventory = new ShardInventory(handfast, shards, settings.logDatabases());
        this.inDoubtTransfers = new InDoubtTransfers(handfast, shards);
        this.lookups = new TransferLookups(handfast, shards, inDoubtTransfers, timeout);
        this.accounts = new Accounts(shards, this, timeout);
        this.holds = new Holds(shards, this, timeout);
        this.statements = new Statements(shards, this, timeout);
        this.auditor = new Auditor(handfast, shards, ranges);
        this.checkpoints = new Checkpoints(handfast, shards, ranges);
        KeyReplays replays = new KeyReplays(shards, inDoubtTransfers, lookups);
        this.canceller = new CommandCanceller(shards, inDoubtTransfers, replays);
        this.traffic = new TrafficCounters(meters, this::waiting);
        Gauge.builder(
                        "handfast.ledger.range.differences",
                        () -> ranges.differences().size())
                .register(meters);
        this.batches = new BatchDispatcher(shards, replays, canceller, settings.maxBatch(), traffic::recordBatch);
        clock.scheduleWithFixedDelay(this::tick, TICK_MILLIS, TICK_MILLIS, TimeUnit.MILLISECONDS);
    }

    public Accounts accounts() {
        return accounts;
    }

    public Holds holds() {
        return holds;
    }

    public Statements statements() {
        return statements;
    }

    public RangeKeeper ranges() {
        return ranges;
    }

    public Moves moves() {
        return moves;
    }

    public ShardInventory inventory() {
        return inventory;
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
    public CompletableFuture<List<CommandAnswer>> submit(List<? extends Command> commands, long arrivalNanos) {
        int count = commands.size();
        if (count == 0) {
            return CompletableFuture.completedFuture(List.of());
        }
        if (closing) {
            throw new UnavailableException("The service is shutting down.");
        }
        if (inFlight.addAndGet(count) > MAX_COMMANDS_IN_FLIGHT) {
            inFlight.addAndGet(-count);
            traffic.recordTurnedAway(commands);
            throw new UnavailableException("Too many transfers are waiting.");
        }
        SubmittedCommands submission = new SubmittedCommands(commands, arrivalNanos + timeoutNanos);
        CompletableFuture<List<CommandAnswer>> result = submission.result().whenComplete((answers, failure) -> {
            open.remove(submission);
            inFlight.addAndGet(-count);
            traffic.record(commands, failure == null ? answers : List.of(), System.nanoTime() - arrivalNanos);
        });
        open.add(submission);
        batches.offer(canceller.routeOrGiveUp(submission.members()));
        return result;
    }

    private long waiting() {
        return open.stream()
                .flatMap(submission -> submission.members().stream())
                .filter(PendingCommand::isWaiting)
                .count();
    }

    private void tick() {
        try {
            enforceDeadlines(System.nanoTime());
            batches.tick(System.nanoTime());
        } catch (RuntimeException | OutOfMemoryError e) {
            // A periodic task that throws is never run again.
            LOG.log(Level.ERROR, "Could not check the deadlines", e);
        }
    }

    private void enforceDeadlines(long now) {
        boolean outage = !open.isEmpty() && !shards.allAvailable();
        List<PendingCommand> expired = new ArrayList<>();
        List<PendingCommand> atRisk = new ArrayList<>();
        for (SubmittedCommands submission : open) {
            long lateNanos = now - submission.deadlineNanos();
            if (lateNanos >= SubmittedCommands.GRACE_NANOS) {
                submission.members().forEach(PendingCommand::answerNow);
            } else if (lateNanos >= 0 || outage) {
                submission.members().stream()
                        .filter(PendingCommand::isWaiting)
                        .forEach((lateNanos >= 0 ? expired : atRisk)::add);
            }
        }
        if (!expired.isEmpty()) {
            canceller.expire(expired);
        }
        canceller.withoutStranded(atRisk);
    }

    /** Takes no more commands, answers those it has, and waits for the batches that are running. */
    @Override
    public void close() {
        closing = true;
        long limitNanos = timeoutNanos + 2 * SubmittedCommands.GRACE_NANOS;
        long untilNanos = System.nanoTime() + limitNanos;
        CompletableFuture.allOf(open.stream().map(SubmittedCommands::result).toArray(CompletableFuture<?>[]::new))
                .completeOnTimeout(null, limitNanos, TimeUnit.NANOSECONDS)
                .join();
        LedgerThreads.drain(clock, untilNanos);
        batches.close(untilNanos);
        moves.close(untilNanos);
        ranges.close(untilNanos);
        shards.close(untilNanos);
    }
}
