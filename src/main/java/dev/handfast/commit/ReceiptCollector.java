package dev.handfast.commit;

import dev.handfast.commit.Participant.Prepared;
import dev.handfast.commit.Participant.Registration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Deletes receipts that nobody can need. It marks how far the coordinator has got, waits for the retention time and
 * for a later list from every database, and then deletes below the mark and below anything still unfinished.
 */
final class ReceiptCollector {

    private record Mark(long millis, long stamp, long horizon, Start start, List<Start> earlier) {}

    private final DecisionLog log;
    private final Running running;
    private final Docket docket;
    private final List<Site> sites;
    private final Clock clock;
    private final long retentionMillis;

    /** For each database, the starts whose receipts are still to be deleted, and below what. */
    private final Map<Site, Map<Start, Long>> due = new HashMap<>();

    private @Nullable Mark mark;

    ReceiptCollector(
            DecisionLog log, Running running, Docket docket, List<Site> sites, Clock clock, long retentionMillis) {
        this.log = log;
        this.running = running;
        this.docket = docket;
        this.sites = sites;
        this.clock = clock;
        this.retentionMillis = retentionMillis;
    }

    void collect(Site site) throws ParticipantException {
        Map<Start, Long> limits = dueAt(site);
        if (limits.isEmpty()) {
            return;
        }
        boolean done = true;
        for (Registration known : site.participant().starts()) {
            Long below = limits.get(known.start());
            if (below != null) {
                // A bar is all that stops a start that is not fenced from preparing.
                done &= site.participant().collect(known.start(), below, known.fenced());
            }
        }
        if (done) {
            synchronized (this) {
                due.remove(site, limits);
            }
        }
    }

    private synchronized Map<Start, Long> dueAt(Site site) {
        Mark last = mark;
        if (last == null || isRipe(last)) {
            if (last != null) {
                Map<Start, Long> limits = limits(last);
                sites.forEach(each -> due.put(each, limits));
            }
            long horizon = running.horizon();
            mark = new Mark(
                    clock.millis(),
                    docket.stamp(),
                    horizon,
                    log.start(),
                    log.state().coveredStarts().stream()
                            .filter(this::canPrepareNoMore)
                            .toList());
        }
        return due.getOrDefault(site, Map.of());
    }

    /** A verdict does not stop its start. A prepare that landed after the receipts had gone would be blocked. */
    private boolean canPrepareNoMore(Start start) {
        return !start.isShared() || sites.stream().allMatch(site -> site.dismissed.contains(start));
    }

    private boolean isRipe(Mark last) {
        return clock.millis() - last.millis() >= retentionMillis
                && sites.stream().allMatch(site -> site.listing().stamp() > last.stamp());
    }

    private Map<Start, Long> limits(Mark last) {
        Map<Start, Long> limits = new HashMap<>();
        last.earlier().forEach(start -> limits.put(start, Long.MAX_VALUE));
        limits.put(last.start(), last.horizon());
        limits.keySet().removeIf(start -> !log.covers(start));

        Consumer<TxId> keep = tx -> limits.computeIfPresent(tx.start(), (s, below) -> Math.min(below, tx.sequence()));
        running.view().running().forEach(keep);
        log.state().entries().forEach(entry -> keep.accept(entry.tx()));
        docket.cases().forEach(c -> keep.accept(c.tx));
        for (Site site : sites) {
            for (Prepared prepared : site.listing().prepared()) {
                if (prepared.branch() != null) {
                    keep.accept(prepared.branch().tx());
                }
            }
        }
        return limits;
    }
}
