package dev.handfast.ledger.ranges;

import dev.handfast.Handfast;
import dev.handfast.SetupException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.RangeFinding;
import dev.handfast.ledger.model.ranges.RangeFinding.Kind;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.LedgerThreads;
import dev.handfast.ledger.store.RangeDirectory;
import dev.handfast.ledger.store.Shards;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Runs a {@link RangeRound} at the start, whenever a shard appears or a move begins or ends, and each second while
 * something waits. It reports what the rounds find.
 */
public final class RangeKeeper {

    private static final System.Logger LOG = System.getLogger(RangeKeeper.class.getName());
    private static final long TICK_MILLIS = 50;
    private static final long RETRY_NANOS = TimeUnit.SECONDS.toNanos(1);
    private static final Duration READ_LIMIT = Duration.ofSeconds(2);

    /** Another instance that starts at the same moment may hold the locks. */
    private static final int TRIES_AT_THE_START = 3;

    private final Handfast handfast;
    private final Shards shards;
    private final RangeDirectory directory;
    private final Set<String> lost;
    private final ScheduledExecutorService thread =
            Executors.newSingleThreadScheduledExecutor(LedgerThreads.named("ledger-ranges"));
    private Set<String> available = Set.of();
    private Set<String> moves = Set.of();
    private boolean unfinished;
    private long lastRoundNanos;
    private Set<String> reported = Set.of();
    private String reportedMap = "";
    private volatile List<String> failures = List.of();

    /** @param lost the shards whose data an operator has declared to be gone */
    public RangeKeeper(Handfast handfast, Shards shards, Set<String> lost) {
        this.handfast = handfast;
        this.shards = shards;
        this.lost = lost;
        directory = shards.directory();
    }

    /**
     * Runs the first round. A change that has to wait for a shard is left to later ones.
     *
     * @throws SetupException if the settings contradict what is stored
     */
    @SuppressWarnings("FutureReturnValueIgnored") // The tick reports its own failures.
    public void start() {
        boolean done = false;
        for (int i = 0; i < TRIES_AT_THE_START && !done; i++) {
            done = round();
        }
        for (RangeFinding found : directory.findings()) {
            boolean inSettings = directory.settings().shardOf(found.ids().first()) != null;
            if (found.kind().isGrave() && (found.kind() != Kind.CONTESTED || inSettings)) {
                throw new SetupException(found.problem() + " " + bothVersions(), found.fix());
            }
        }
        for (String shard : lost) {
            if (!directory.stored().isEmpty()
                    && (handfast.databases().contains(shard)
                            || !directory.stored().shards().contains(shard))) {
                LOG.log(
                        Level.WARNING,
                        "handfast.ledger.lost-shards names \"{0}\", which the map now has in use or not at all. That setting has done its work, so remove it before the next start.",
                        shard);
            }
        }
        report(done ? List.of() : failures);
        thread.scheduleWithFixedDelay(this::tick, TICK_MILLIS, TICK_MILLIS, TimeUnit.MILLISECONDS);
    }

    /** The map as the shards that answer have it now. */
    public ShardRanges read() {
        if (shards.askAll(READ_LIMIT, shards::refresh).values().stream().allMatch(ShardRanges::isEmpty)) {
            throw new UnavailableException("No shard that has the map is available.");
        }
        return directory.stored();
    }

    /** The map as it was last read, or the settings until one has been. Never waits. */
    public ShardRanges lastRead() {
        return directory.stored().isEmpty() ? directory.settings() : directory.stored();
    }

    /** The shards that a cut must include by this map. */
    public Set<String> shardsOf(ShardRanges map) {
        Set<String> names = new TreeSet<>(map.shards());
        names.removeIf(shard -> lost.contains(shard) && !handfast.databases().contains(shard));
        return names;
    }

    /** The shards that own ids, and that this instance's settings lack or take for witnesses. Never waits. */
    public List<String> lacking() {
        return shardsOf(directory.stored()).stream()
                .filter(shard -> !shards.isUsable(shard))
                .map(shard ->
                        "%s It owns ids, which answer 503 here. Give it under handfast.databases.%s, and not as a witness."
                                .formatted(shards.unavailable(shard), shard))
                .toList();
    }

    /** That, and where the settings and the shards differed in the last round, in words. */
    public List<String> differences() {
        return Stream.of(
                        lacking().stream(),
                        failures.stream(),
                        directory.findings().stream()
                                .map(found -> found.problem() + " " + bothVersions() + " " + found.fix()))
                .flatMap(lines -> lines)
                .toList();
    }

    private void tick() {
        try {
            Set<String> now = availableNow();
            if (!available.containsAll(now)
                    || !moves.equals(shards.moves().openIds())
                    || (unfinished && System.nanoTime() - lastRoundNanos >= RETRY_NANOS)) {
                if (round()) {
                    report(List.of());
                }
            } else {
                available = now;
            }
        } catch (RuntimeException | OutOfMemoryError e) {
            // A periodic task that throws is never run again.
            LOG.log(Level.ERROR, "Could not check the stored ranges", e);
        }
    }

    /** False if it was cut short. */
    private boolean round() {
        available = availableNow();
        moves = shards.moves().openIds();
        unfinished = true;
        RangeRound round = new RangeRound(handfast, shards, lost);
        try {
            List<RangeFinding> findings = round.run();
            directory.setFindings(findings);
            unfinished = findings.stream().noneMatch(found -> found.kind().isGrave())
                    && (!round.isComplete() || findings.stream().anyMatch(found -> found.kind() == Kind.WAITING));
            return true;
        } catch (UnavailableException failure) {
            report(List.of("The stored ranges could not be brought up to date, which will be tried again: "
                    + failure.getMessage()));
            return false;
        } finally {
            lastRoundNanos = System.nanoTime();
        }
    }

    private Set<String> availableNow() {
        return handfast.databases().stream().filter(shards::isAvailable).collect(Collectors.toSet());
    }

    /** Logs each line once for as long as it holds. */
    private void report(List<String> latestFailures) {
        failures = latestFailures;
        Set<String> lines = new LinkedHashSet<>(differences());
        lines.stream().filter(line -> !reported.contains(line)).forEach(line -> LOG.log(Level.WARNING, line));
        reported = lines;
        String map = directory.stored().toString();
        if (!map.isEmpty() && !map.equals(reportedMap)) {
            LOG.log(Level.INFO, "The stored ranges are {0}", map);
            reportedMap = map;
        }
    }

    private String bothVersions() {
        return "Stored: " + (directory.stored().isEmpty() ? "none" : directory.stored()) + ". Settings: "
                + directory.settings() + ".";
    }

    public void close(long untilNanos) {
        LedgerThreads.drain(thread, untilNanos);
    }
}
