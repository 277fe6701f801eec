package dev.handfast.commit;

import dev.handfast.commit.Case.Sighting;
import dev.handfast.commit.Participant.Prepared;
import dev.handfast.commit.Participant.Testimony;
import dev.handfast.commit.RecoveryTable.Action;
import dev.handfast.commit.RecoveryTable.Facts;
import dev.handfast.commit.RecoveryTable.Standing;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** One pass over one database: list its prepared branches, give evidence, and carry out what has been decided. */
final class Scanner {

    /** Another coordinator's branch is left to it for this long. Acting sooner would be safe, but rude. */
    static final long COURTESY_MILLIS = 3_000;

    private final DecisionLog log;
    private final Running running;
    private final Docket docket;
    private final Clock clock;
    private final Runnable scanSoon;

    /** For each database, when each of its branches was first listed. Not every database tells a branch's age. */
    private final Map<Site, Map<String, Long>> firstListed = new ConcurrentHashMap<>();

    Scanner(DecisionLog log, Running running, Docket docket, Clock clock, Runnable scanSoon) {
        this.log = log;
        this.running = running;
        this.docket = docket;
        this.clock = clock;
        this.scanSoon = scanSoon;
    }

    void scan(Site site, long database) throws ParticipantException {
        // Before the list and the log are read: what was not running then has written its last record.
        Running.View live = running.view();
        docket.openLogged(live);
        long stamp = docket.stamp();
        List<Prepared> prepared = withAges(site, site.participant().prepared());

        Map<TxId, BranchId> listed = new HashMap<>();
        for (Prepared one : prepared) {
            BranchId branch = one.branch();
            Action action = RecoveryTable.decide(Facts.unexamined(standing(one, database, live)));
            if (branch != null && branch.database() == database) {
                listed.put(branch.tx(), branch);
                if (action != Action.LEAVE) {
                    docket.openListed(branch, one.ageMillis());
                }
            }
        }
        for (Case c : docket.cases()) {
            BranchId branch = listed.get(c.tx);
            if (branch != null || docket.needs(c, database)) {
                try {
                    settle(c, site.participant(), database, branch, stamp);
                } catch (ParticipantException failure) {
                    // One branch that cannot be ended must not hold up the rest, but a dead database ends the pass.
                    if (!failure.isRefusal() && site.trouble() != null) {
                        throw failure;
                    }
                    docket.setObstacle(c, failure.reason());
                }
            }
        }
        site.listed(new Site.Listing(stamp, prepared));
    }

    private Standing standing(Prepared prepared, long database, Running.View live) {
        BranchId branch = prepared.branch();
        if (branch == null || branch.database() != database) {
            return Standing.FOREIGN;
        }
        Start start = branch.tx().start();
        boolean anothers = start.logId() != log.start().logId() && !log.covers(start);
        return live.includes(branch.tx()) || (anothers && prepared.ageMillis() < COURTESY_MILLIS)
                ? Standing.RUNNING
                : Standing.ABANDONED;
    }

    private void settle(Case c, Participant participant, long database, @Nullable BranchId listed, long stamp)
            throws ParticipantException {
        Testimony testimony = participant.testimony(c.tx);
        if (listed == null && testimony == Testimony.NOTHING && docket.wantsBar(c, database)) {
            testimony = participant.bar(c.tx);
        }
        Action action = docket.testify(c, database, new Sighting(stamp, listed != null, testimony));
        if (listed == null) {
            return;
        }
        if (action == Action.COMMIT) {
            participant.commit(listed);
        } else if (action == Action.ROLL_BACK || action == Action.ROLL_BACK_GHOST) {
            participant.rollback(listed);
        } else {
            return;
        }
        // A driver's word is not taken for it: the next scan sees how the branch ended.
        docket.setObstacle(c, null);
        scanSoon.run();
    }

    private List<Prepared> withAges(Site site, List<Prepared> prepared) {
        long now = clock.millis();
        Map<String, Long> before = firstListed.getOrDefault(site, Map.of());
        Map<String, Long> after = new HashMap<>();
        List<Prepared> aged = new ArrayList<>();
        for (Prepared one : prepared) {
            long first = before.getOrDefault(one.gid(), now);
            after.put(one.gid(), first);
            aged.add(new Prepared(one.gid(), one.branch(), Math.max(one.ageMillis(), now - first)));
        }
        firstListed.put(site, after);
        return aged;
    }
}
