package dev.handfast.commit;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.Resolution;
import dev.handfast.SetupException;
import dev.handfast.commit.Participant.Prepared;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Predicate;

/**
 * A coordinator and its recovery, wired together. It has no threads: the caller runs {@link #scan} and {@link #beat}
 * for each site, again and again, and never two scans of one site at once.
 */
public final class Engine {

    /** How often {@link #beat} must be called. */
    public static final long BEAT_MILLIS = 200;

    private static final long RESCAN_MILLIS = 500;

    private final DecisionLog log;
    private final Clock clock;
    private final Runnable scanSoon;
    private final List<Site> sites;
    private final Running running = new Running();
    private final Docket docket;
    private final Coordinator coordinator;
    private final Contact contact;
    private final Scanner scanner;
    private final ReceiptCollector collector;
    private final Reporter reporter;
    private final Resolver resolver;

    /** The engine calls {@code scanSoon} to ask for a scan of every site without delay. It must not block. */
    public Engine(
            DecisionLog log,
            List<? extends Participant> participants,
            FanOut fanOut,
            Clock clock,
            Meter meter,
            Duration receiptRetention,
            Runnable scanSoon) {
        this.log = log;
        this.clock = clock;
        this.scanSoon = scanSoon;
        Map<String, Long> known = log.state().bindings();
        sites = participants.stream().map(p -> new Site(p, known.get(p.name()))).toList();
        docket = new Docket(log, sites, clock, scanSoon);
        coordinator = new Coordinator(log, running, docket, fanOut, clock, meter);
        contact = new Contact(log, sites, clock);
        scanner = new Scanner(log, running, docket, clock, scanSoon);
        collector = new ReceiptCollector(log, running, docket, sites, clock, receiptRetention.toMillis());
        reporter = new Reporter(log, docket, sites, clock);
        resolver = new Resolver(log, docket, sites, contact, clock);
        docket.openLogged(running.view());
    }

    public Coordinator coordinator() {
        return coordinator;
    }

    /** The identity that new transactions get. */
    public Start start() {
        return log.start();
    }

    public Running running() {
        return running;
    }

    public List<Site> sites() {
        return sites;
    }

    /**
     * Makes first contact if that is still to do, and then runs recovery on the site.
     *
     * @throws SetupException if the database must not be used
     */
    public void scan(Site site) throws ParticipantException, LogFailedException {
        Start start = log.start();
        if (!start.equals(site.registered())) {
            try {
                contact.make(site);
            } catch (ParticipantException | LogFailedException | SetupException failure) {
                site.setTrouble(failure.getMessage());
                throw failure;
            }
        }
        contact.dismissReplaced(site, start);
        long horizon = running.horizon();
        if (start.protocol() == Protocol.PRESUMED_COMMIT
                && log.failure() == null
                && horizon > log.state().horizon(start)) {
            log.append(new LogRecord.Horizon(start, horizon));
        }
        scanner.scan(site, Objects.requireNonNull(site.id()));
        collector.collect(site);
    }

    public void beat(Site site) {
        contact.beat(site);
    }

    public boolean hasOpenCases() {
        return !docket.cases().isEmpty();
    }

    /** The in-doubt list as of the last scans. */
    public InDoubt lastReport() {
        return reporter.report(sites.stream()
                .filter(site -> site.trouble() != null)
                .map(Site::name)
                .toList());
    }

    /** The in-doubt list after a fresh scan of every database that answers in time. */
    public InDoubt report() {
        return reporter.report(rescan(sites));
    }

    /** See {@link dev.handfast.Handfast#resolve}. */
    public Resolution resolve(String id, Decision outcome, String operator, String reason) {
        Resolution resolution = resolver.resolve(id, outcome, operator, reason, () -> rescan(sites));
        rescan(sites);
        return resolution;
    }

    /** The transactions of such starts that stay prepared for a second, and so are not simply in flight. */
    public Set<String> lingering(Predicate<Start> owners) {
        Set<String> ids = prepared(sites, owners);
        if (!ids.isEmpty()) {
            clock.sleep(1_000);
            rescan(sites);
            ids.retainAll(prepared(sites, owners));
        }
        return ids;
    }

    /** The xids of the outer transactions that an earlier start prepared for, and that are still undecided. */
    public List<String> awaitingOuter() {
        Running.View live = running.view();
        return log.state().entries().stream()
                .filter(entry -> entry.kind() == Entry.Kind.PREPARED && !live.includes(entry.tx()))
                .map(Entry::outer)
                .toList();
    }

    /** Takes the outer manager's decision for one of {@link #awaitingOuter}. */
    public void outerDecided(String outer, boolean commit) throws LogFailedException {
        for (Entry entry : log.state().entries()) {
            if (entry.kind() == Entry.Kind.PREPARED && entry.outer().equals(outer)) {
                // The manager also says "roll back" of a commit that it has forgotten and an old copy of the log
                // has not. So its word only ends the wait, and recovery presumes abort with the usual care.
                log.force(entry.with(commit ? Entry.Kind.COMMIT : Entry.Kind.BEGUN));
                scanSoon.run();
            }
        }
    }

    /** See {@link dev.handfast.Handfast#unfinished}. */
    public Set<String> unfinished(Set<String> ids, Set<String> databases) {
        // Running before the cases: a transaction is handed over before it leaves.
        Set<String> open = new HashSet<>();
        running.view().running().forEach(tx -> open.add(tx.toString()));
        docket.cases().forEach(c -> open.add(c.tx.toString()));

        Set<String> unfinished = new HashSet<>();
        Set<String> unknown = new HashSet<>();
        for (String id : ids) {
            if (open.contains(id)) {
                unfinished.add(id);
            } else if (!wouldHaveACase(id)) {
                unknown.add(id);
            }
        }
        if (!unknown.isEmpty()) {
            List<Site> asked = sites.stream()
                    .filter(site -> databases.contains(site.name()))
                    .toList();
            if (rescan(asked).isEmpty()) {
                unknown.retainAll(listed(asked));
            }
            unfinished.addAll(unknown);
        }
        return unfinished;
    }

    /** Whether this process would know if the transaction had been decided and not yet applied. */
    private boolean wouldHaveACase(String id) {
        if (id.startsWith(TxId.prefix(log.start()))) {
            return !docket.hasLostReply(id);
        }
        return log.state().coveredStarts().stream()
                .anyMatch(start -> start.protocol() == Protocol.PRESUMED_ABORT
                        && start.logId() == log.start().logId()
                        && id.startsWith(TxId.prefix(start)));
    }

    private Set<String> listed(List<Site> asked) {
        Set<String> listed = prepared(asked, any -> true);
        docket.cases().forEach(c -> listed.add(c.tx.toString()));
        return listed;
    }

    private static Set<String> prepared(List<Site> asked, Predicate<Start> owners) {
        Set<String> listed = new TreeSet<>();
        for (Site site : asked) {
            for (Prepared prepared : site.listing().prepared()) {
                if (prepared.branch() != null
                        && owners.test(prepared.branch().tx().start())) {
                    listed.add(prepared.branch().tx().toString());
                }
            }
        }
        return listed;
    }

    /** Waits briefly for scans that begin after this call, and returns the names of the sites that gave none. */
    private List<String> rescan(List<Site> asked) {
        long stamp = docket.stamp();
        long giveUp = clock.millis() + RESCAN_MILLIS;
        Predicate<Site> stale = site -> site.listing().stamp() < stamp;
        scanSoon.run();
        long pauseMillis = 1;
        while (clock.millis() < giveUp && asked.stream().anyMatch(stale.and(site -> site.trouble() == null))) {
            clock.sleep(pauseMillis);
            pauseMillis = Math.min(2 * pauseMillis, 50);
        }
        return asked.stream().filter(stale).map(Site::name).toList();
    }
}
