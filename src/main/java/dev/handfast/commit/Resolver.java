package dev.handfast.commit;

import dev.handfast.Decision;
import dev.handfast.InDoubt.State;
import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.commit.Entry.Kind;
import java.time.Instant;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Accepts an operator's ruling only where nothing known, and nothing that could be asked, says otherwise. */
final class Resolver {

    private static final int MAX_TEXT = 1_000;
    private static final Logger LOG = LoggerFactory.getLogger(Resolver.class);

    private final DecisionLog log;
    private final Docket docket;
    private final List<Site> sites;
    private final Contact contact;
    private final Clock clock;

    Resolver(DecisionLog log, Docket docket, List<Site> sites, Contact contact, Clock clock) {
        this.log = log;
        this.docket = docket;
        this.sites = sites;
        this.contact = contact;
        this.clock = clock;
    }

    /** @param rescan scans every database afresh, and returns those that did not answer */
    Resolution resolve(String id, Decision outcome, String operator, String reason, Supplier<List<String>> rescan) {
        if (outcome == Decision.UNKNOWN
                || reason.isBlank()
                || Math.max(reason.length(), operator.length()) > MAX_TEXT) {
            throw new IllegalArgumentException(
                    "A resolution needs the outcome COMMIT or ABORT, and a reason of 1 to %d characters."
                            .formatted(MAX_TEXT));
        }
        requireNoLivingOwner(find(id));
        List<String> unreachable = rescan.get();
        Case c;
        LogRecord.Ruling ruling;
        synchronized (docket) {
            c = find(id);
            docket.readLog(c);
            State state = Reporter.state(c);
            check(c, state, outcome, unreachable);
            Instant now = Instant.ofEpochMilli(clock.wallMillis());
            ruling = new LogRecord.Ruling(
                    new Resolution(id, state, outcome, operator, reason, now),
                    c.isDecided() ? null : docket.entryFor(c, outcome == Decision.COMMIT ? Kind.COMMIT : Kind.ABORT));
            c.resolving = true;
        }
        try {
            log.force(ruling);
        } catch (LogFailedException failure) {
            throw new IllegalStateException(
                    "The resolution may or may not be recorded: " + failure.getMessage(), failure);
        } finally {
            synchronized (docket) {
                docket.readLog(c);
                c.sinceStamp = docket.stamp();
                c.resolving = false;
            }
        }
        LOG.warn("An operator resolved transaction {} as {}", id, outcome);
        return ruling.resolution();
    }

    private Case find(String id) {
        return docket.cases().stream()
                .filter(c -> c.tx.toString().equals(id))
                .findAny()
                .orElseThrow(() -> new NoSuchElementException("No transaction with this id is in doubt."));
    }

    private void check(Case c, State state, Decision outcome, List<String> unreachable) {
        if (c.resolving) {
            throw new ResolutionRefusedException("Another resolution of this transaction is being recorded.");
        }
        if (log.failure() != null) {
            throw new ResolutionRefusedException("Nothing can be recorded: " + log.failure());
        }
        if (state == State.AWAITING_OUTER) {
            throw new ResolutionRefusedException("Only the outer transaction manager may decide this transaction.");
        }
        if (c.isDecided() && Reporter.decision(c) != outcome) {
            throw new ResolutionRefusedException(
                    "The log or a sibling branch shows that the decision is %s.".formatted(Reporter.decision(c)));
        }
        if (c.isDecided()) {
            return;
        }
        if (log.awaitsVerdict(c.tx.start())) {
            throw new ResolutionRefusedException("The shared log is about to decide this transaction.");
        }
        for (Site site : sites) {
            Long id = site.id();
            boolean takesPart = id == null || c.participants.contains(id);
            Case.Sighting seen = id == null ? null : c.sightings.get(id);
            if ((takesPart || !c.knowsAllParticipants()) && (seen == null || unreachable.contains(site.name()))) {
                throw new ResolutionRefusedException(
                        "Database \"%s\" cannot be asked, and may know the outcome. Bring it back first."
                                .formatted(site.name()));
            }
            if (takesPart && outcome == Decision.COMMIT && seen != null && !seen.listed() && !seen.isEndedHere()) {
                throw new ResolutionRefusedException(
                        "The branch on \"%s\" is not prepared, so it cannot commit.".formatted(site.name()));
            }
        }
    }

    /** A coordinator that lives may hold a decision that it has not been able to deliver. */
    private void requireNoLivingOwner(Case c) {
        long logId = c.tx.start().logId();
        for (Site site : sites) {
            synchronized (docket) {
                Long id = site.id();
                if (c.isDecided() || id == null || !c.participants.contains(id) || site.trouble() != null) {
                    continue;
                }
            }
            try {
                if (contact.isAlive(site.participant(), logId)) {
                    throw new ResolutionRefusedException(
                            "The coordinator of this transaction is running, and may have decided. Ask it instead.");
                }
            } catch (ParticipantException silence) {
                throw new ResolutionRefusedException(silence.reason());
            }
        }
    }
}
