package dev.handfast.ledger;

import dev.handfast.ledger.batch.BatchDispatcher;
import dev.handfast.ledger.batch.CommandCanceller;
import dev.handfast.ledger.batch.KeyReplays;
import dev.handfast.ledger.batch.PendingCommand;
import dev.handfast.ledger.batch.SubmittedCommands;
import dev.handfast.ledger.batch.WriteFailures;
import dev.handfast.ledger.feed.Feed;
import dev.handfast.ledger.feed.FeedKeeper;
import dev.handfast.ledger.lookups.InDoubtTransfers;
import dev.handfast.ledger.lookups.TransferLookups;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.moves.MoveSizes;
import dev.handfast.ledger.moves.Moves;
import dev.handfast.ledger.moves.ShardInventory;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.RangeKeeper;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.repair.Repairs;
import dev.handfast.ledger.time.Clocks;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;

/** The ledger's front door. It admits commands, and sees to it that each is answered on time whatever its batch does. */
public final class Ledger implements CommandIntake, AutoCloseable {

    /**
     * What the settings say.
     *
     * @param ranges the ids that each shard is to have
     * @param witnesses the databases that are to hold no accounts
     * @param timeout from a request's arrival to its deadline
     * @param maxBatch the most transfers that share a transaction
     * @param lostShards those whose data an operator has declared to be gone
     * @param logDatabases those that hold the shared log
     * @param eventRetention how long events are kept
     */
    public record Settings(
            ShardRanges ranges,
            Set<String> witnesses,
            Duration timeout,
            int maxBatch,
            Set<String> lostShards,
            Set<String> logDatabases,
            Duration eventRetention,
            MoveSizes moves) {}

    public static final int MAX_COMMANDS_IN_FLIGHT = 80_000;

    private static final Duration TICK = Duration.ofMillis(20);

    private final Host host;
    private final long timeoutNanos;
    private final Ownership ownership;
    private final Readers readers;
    private final RangeKeeper ranges;
    private final Clocks clocks;
    private final WriteFailures writes;
    private final Moves moves;
    private final ShardInventory inventory;
    private final InDoubtTransfers inDoubtTransfers;
    private final TransferLookups lookups;
    private final Accounts accounts;
    private final Repairs repairs;
    private final Holds holds;
    private final Statements statements;
    private final TrialBalance.Source trialBalances;
    private final Searches searches;
    private final FeedKeeper feedKeeper;
    private final Feed feed;
    private final TrafficCounters traffic;
    private final CommandCanceller canceller;
    private final BatchDispatcher batches;
    private final Host.Threads deadlines;
    private final Map<Long, SubmittedCommands> open = new ConcurrentHashMap<>();
    private final AtomicLong submissions = new AtomicLong();
    private final AtomicInteger inFlight = new AtomicInteger();
    private volatile boolean closing;

    /** Checks the stored map against the settings, and starts the ledger's threads. */
    public Ledger(Host host, Databases databases, Settings settings, MeterRegistry meters) {
        this.host = host;
        timeoutNanos = settings.timeout().toNanos();
        ownership = new Ownership(databases, settings.ranges(), settings.witnesses());
        readers = new Readers(host, databases, ownership);
        ranges = new RangeKeeper(host, databases, ownership, readers, settings.lostShards());
        ranges.start();
        clocks = new Clocks(host, databases.names(), readers, meters);
        feedKeeper = new FeedKeeper(host, databases, ownership, clocks, settings.eventRetention());
        feed = new Feed(host, databases, ownership, readers, ranges, feedKeeper, settings.timeout());
        moves = new Moves(host, databases, ownership, readers, ranges, feedKeeper, settings.moves(), meters);
        inventory = new ShardInventory(databases, ownership, readers, feedKeeper, settings.logDatabases());
        OwnerReads owners = new OwnerReads(databases, ownership, readers, settings.timeout());
        inDoubtTransfers = new InDoubtTransfers(host, databases, ownership, readers);
        lookups = new TransferLookups(host, databases, ownership, readers, owners, inDoubtTransfers);
        accounts = new Accounts(host, owners, this, clocks, settings.timeout());
        repairs = new Repairs(host, databases, ownership, clocks, inDoubtTransfers);
        holds = new Holds(owners, this, clocks);
        statements = new Statements(owners, this, clocks);
        trialBalances = new TrialBalance.Source(host, databases, owners, this, clocks);
        searches = new Searches(host, ranges, owners, this, lookups, holds);
        traffic = new TrafficCounters(host, meters, this::waiting);
        Supplier<Number> differences = () -> ranges.differences().size();
        Gauge.builder("handfast.ledger.range.differences", differences)
                .description("Where the settings differ from the stored map")
                .register(meters);
        KeyReplays replays = new KeyReplays(ownership, readers, inDoubtTransfers, lookups);
        canceller = new CommandCanceller(host, ownership, inDoubtTransfers, replays);
        writes = new WriteFailures(host, databases.names(), meters);
        batches = new BatchDispatcher(
                host,
                databases,
                ownership,
                readers,
                clocks,
                writes,
                canceller,
                settings.maxBatch(),
                traffic::recordBatch);
        deadlines = host.repeat("ledger-deadlines", TICK, this::tick);
    }

    public Ownership ownership() {
        return ownership;
    }

    public Readers readers() {
        return readers;
    }

    public Clocks clocks() {
        return clocks;
    }

    public WriteFailures writes() {
        return writes;
    }

    public Accounts accounts() {
        return accounts;
    }

    public Repairs repairs() {
        return repairs;
    }

    public Holds holds() {
        return holds;
    }

    public Statements statements() {
        return statements;
    }

    public TrialBalance.Source trialBalances() {
        return trialBalances;
    }

    public Searches searches() {
        return searches;
    }

    public Feed feed() {
        return feed;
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

    public TrafficCounters traffic() {
        return traffic;
    }

    public InDoubtTransfers inDoubtTransfers() {
        return inDoubtTransfers;
    }

    @Override
    public CompletableFuture<List<CommandAnswer>> submit(
            List<? extends Command> commands, String sender, long arrivalNanos) {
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
        SubmittedCommands submission = new SubmittedCommands(commands, sender, arrivalNanos + timeoutNanos);
        long number = submissions.incrementAndGet();
        CompletableFuture<List<CommandAnswer>> result = submission.result().whenComplete((answers, failure) -> {
            open.remove(number);
            inFlight.addAndGet(-count);
            traffic.record(commands, failure == null ? answers : List.of(), host.nanoTime() - arrivalNanos);
        });
        open.put(number, submission);
        batches.offer(canceller.routeOrGiveUp(submission.members()));
        return result;
    }

    private long waiting() {
        return open.values().stream()
                .flatMap(submission -> submission.members().stream())
                .filter(PendingCommand::isWaiting)
                .count();
    }

    private void tick() {
        enforceDeadlines(host.nanoTime());
        batches.tick(host.nanoTime());
    }

    private void enforceDeadlines(long now) {
        boolean outage = !open.isEmpty() && !ownership.allServing();
        List<PendingCommand> expired = new ArrayList<>();
        List<PendingCommand> atRisk = new ArrayList<>();
        for (SubmittedCommands submission : open.values()) {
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
        feed.stopWaiting();
        long untilNanos = host.nanoTime() + timeoutNanos + 2 * SubmittedCommands.GRACE_NANOS;
        open.values().forEach(submission -> host.await(submission.result(), untilNanos));
        deadlines.close(untilNanos);
        batches.close(untilNanos);
        moves.close(untilNanos);
        feed.close(untilNanos);
        feedKeeper.close(untilNanos);
        clocks.close(untilNanos);
        ranges.close(untilNanos);
        readers.close(untilNanos);
    }
}
