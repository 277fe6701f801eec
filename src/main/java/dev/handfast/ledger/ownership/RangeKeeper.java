package dev.handfast.ledger.ownership;

import dev.handfast.SetupException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.RangeFinding;
import dev.handfast.ledger.model.ranges.RangeFinding.Kind;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Tables;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Keeps the stored map in line with the settings, and this instance's routes in line with the stored map. It reads every
 * shard each second. It runs a {@link RangeRound} at the start, whenever a shard appears or a move begins or ends, and
 * each second while something waits.
 */
public final class RangeKeeper {

    private static final System.Logger LOG = System.getLogger(RangeKeeper.class.getName());
    private static final Duration TICK = Duration.ofMillis(50);
    private static final Duration POLL = Duration.ofSeconds(1);
    private static final long RETRY_NANOS = TimeUnit.SECONDS.toNanos(1);
    private static final Duration READ_LIMIT = Duration.ofSeconds(2);

    /** Another instance that starts at the same moment may hold the locks. */
    private static final int TRIES_AT_THE_START = 3;

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final Readers readers;
    private final RangeDirectory directory;
    private final Set<String> lost;
    private final List<Host.Threads> threads = new ArrayList<>();
    private final Set<String> beingPolled = ConcurrentHashMap.newKeySet();
    private Set<String> available = Set.of();
    private Set<String> moves = Set.of();
    private boolean unfinished;
    private long lastRoundNanos;
    private Set<String> reported = Set.of();
    private String reportedMap = "";
    private volatile List<String> failures = List.of();

    /** @param lost the shards whose data an operator has declared to be gone */
    public RangeKeeper(Host host, Databases databases, Ownership ownership, Readers readers, Set<String> lost) {
        this.host = host;
        this.databases = databases;
        this.ownership = ownership;
        this.readers = readers;
        this.lost = lost;
        directory = ownership.directory;
    }

    /**
     * Runs the first round. A change that has to wait for a shard is left to later ones.
     *
     * @throws SetupException if the settings contradict what is stored
     */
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
        ShardRanges stored = directory.stored();
        for (String shard : lost) {
            if (!stored.isEmpty()
                    && (databases.names().contains(shard) || !stored.shards().contains(shard))) {
                LOG.log(
                        Level.WARNING,
                        "handfast.ledger.lost-shards names \"{0}\", which the map now has in use or not at all. That setting has done its work, so remove it before the next start.",
                        shard);
            }
        }
        report(done ? List.of() : failures);
        threads.add(host.repeat("ledger-ranges", TICK, this::tick));
        threads.add(host.repeat("ledger-poll", POLL, this::poll));
    }

    /** The map as the shards that answer have it now. */
    public ShardRanges read() {
        if (readers.askAll(READ_LIMIT, ownership::refresh).values().stream().allMatch(ShardRanges::isEmpty)) {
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
        names.removeIf(this::isLost);
        return names;
    }

    /** Whether an operator has declared its data to be gone, and nothing has taken its place. */
    public boolean isLost(String shard) {
        return lost.contains(shard) && !databases.names().contains(shard);
    }

    /** The shards that own ids, and that this instance cannot serve until it is set up otherwise. Never waits. */
    public List<String> lacking() {
        List<String> lines = new ArrayList<>();
        for (String shard : shardsOf(directory.stored())) {
            ShardStatus status = ownership.status(shard);
            if (status.isRuledOut()) {
                lines.add(
                        "%s It owns ids, which answer 503 here. Give it under handfast.databases.%s, and not as a witness."
                                .formatted(status.explain(shard), shard));
            } else if (status == ShardStatus.NEWER_TABLES) {
                lines.add(status.explain(shard));
            }
        }
        return lines;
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

    /** A shard that is silent keeps one thread of its own, and delays no other's reading. */
    @SuppressWarnings("FutureReturnValueIgnored") // A reading that fails is made again.
    private void poll() {
        for (String name : databases.names()) {
            ShardStatus status = ownership.status(name);
            boolean spare = status == ShardStatus.SPARE && databases.wasReached(name);
            if ((status.isReadable() || status == ShardStatus.NEWER_TABLES || spare) && !beingPolled.contains(name)) {
                readers.submit(name, host.nanoTime() + POLL.toNanos(), shard -> poll(shard, spare));
            }
        }
    }

    private boolean poll(Shard shard, boolean spare) {
        beingPolled.add(shard.name());
        try {
            if (spare) {
                // A move that no running instance remembers may have left rows there.
                databases.lookForTables(shard.name());
            } else if (ownership.readStanding(shard).version() <= Tables.VERSION) {
                ownership.refresh(shard);
            }
            return true;
        } finally {
            beingPolled.remove(shard.name());
        }
    }

    private void tick() {
        Set<String> now = availableNow();
        if (available.containsAll(now)
                && moves.equals(ownership.moves().openIds())
                && !(unfinished && host.nanoTime() - lastRoundNanos >= RETRY_NANOS)) {
            available = now;
        } else if (round()) {
            report(List.of());
        }
    }

    /** False if it was cut short. */
    private boolean round() {
        available = availableNow();
        moves = ownership.moves().openIds();
        unfinished = true;
        RangeRound round = new RangeRound(databases, ownership, readers, lost);
        try {
            List<RangeFinding> findings = round.run();
            directory.setFindings(findings);
            unfinished = findings.stream().noneMatch(found -> found.kind().isGrave())
                    && (!round.isComplete() || findings.stream().anyMatch(found -> found.kind() == Kind.WAITING));
            return true;
        } catch (ShardException | UnavailableException failure) {
            String shard = failure instanceof ShardException known ? known.shard() : null;
            String cause = (shard == null ? "" : ownership.explain(shard) + " ") + failure.getMessage();
            report(List.of("The stored ranges could not be brought up to date, which will be tried again: " + cause));
            return false;
        } finally {
            lastRoundNanos = host.nanoTime();
        }
    }

    private Set<String> availableNow() {
        return databases.names().stream()
                .filter(shard -> ownership.status(shard).isReadable())
                .collect(Collectors.toSet());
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
        threads.forEach(thread -> thread.close(untilNanos));
    }
}
