package dev.handfast.sim;

import dev.handfast.Decision;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.CommitResult;
import dev.handfast.commit.Coordinator;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.SealedTransaction;
import dev.handfast.commit.Vote;
import java.util.HashSet;
import java.util.Set;

/** A superior transaction manager with a sound log. It presumes abort, and forgets a commit once acknowledged. */
final class OuterManager {

    private final World world;
    private final Judge judge;
    private final Set<String> committing = new HashSet<>();
    private final Set<Instance> recovering = new HashSet<>();

    OuterManager(World world, Judge judge) {
        this.world = world;
        this.judge = judge;
    }

    CommitResult commit(Story story, SealedTransaction tx) {
        String xid = tx.id().toString();
        Coordinator coordinator = story.owner.engine.coordinator();
        story.outerDecision = Decision.ABORT;
        Vote vote = coordinator.prepareFor(xid, tx);
        if (!(vote instanceof Vote.Yes yes)) {
            return (CommitResult) vote;
        }
        story.owner.process.step(3);
        if (world.strikes(Fault.OUTER_ROLLBACK, "outer")) {
            return coordinator.rollback(yes);
        }
        story.outerDecision = Decision.COMMIT;
        committing.add(xid);
        CommitResult result = coordinator.commit(yes);
        if (result.outcome() != Outcome.UNKNOWN) {
            committing.remove(xid);
        }
        return result;
    }

    void recover(Instance instance) {
        if (!instance.engine.awaitingOuter().isEmpty() && recovering.add(instance)) {
            instance.process.activity(world.delay(2_000), () -> {
                instance.engine.awaitingOuter().forEach(xid -> deliver(instance, xid));
                recovering.remove(instance);
            });
        }
    }

    private void deliver(Instance instance, String xid) {
        Story story = judge.story(xid);
        boolean commit = committing.contains(xid);
        world.trace("outer", "tells %s to %s %s", instance, commit ? "commit" : "roll back", story);
        try {
            instance.engine.outerDecided(xid, commit);
        } catch (LogFailedException failure) {
            return;
        }
        world.see(Seen.OUTER_RECOVERY);
        if (committing.remove(xid)) {
            judge.answered(story, Outcome.COMMITTING);
        }
    }
}
