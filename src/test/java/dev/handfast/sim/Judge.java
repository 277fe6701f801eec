package dev.handfast.sim;

import dev.handfast.Decision;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.sim.Story.Part;
import dev.handfast.sim.Story.State;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Knows every transaction, and checks each change to one as it happens. */
final class Judge {

    final List<Story> stories = new ArrayList<>();

    private final World world;
    private final Map<TxId, Story> byId = new HashMap<>();

    Judge(World world) {
        this.world = world;
    }

    Story begin(TxId tx, NamedParticipants named, Instance owner) {
        Story story = new Story("T" + (stories.size() + 1), tx, named, owner);
        stories.add(story);
        byId.put(tx, story);
        return story;
    }

    Story story(TxId tx) {
        return byId.get(tx);
    }

    Story story(String id) {
        return stories.stream()
                .filter(story -> story.tx.toString().equals(id))
                .findAny()
                .orElseThrow();
    }

    void ended(Part part) {
        Story story = part.story();
        if (story.excused || !part.matters()) {
            return;
        }
        if (part.state == State.COMMITTED) {
            world.require(
                    !part.id.isOnBroker()
                            || !part.prepared
                            || story.parts.stream()
                                    .anyMatch(other -> other.hasReceipt
                                            && (other.state == State.COMMITTED || other.database.isGone())),
                    Invariant.RECEIPT_FIRST,
                    "%s committed before any receipt showed",
                    part);
            world.require(mayCommit(part), Invariant.UNANIMITY, "%s committed without every yes", part);
            world.require(
                    story.hadOneMoment() || story.ruling != null,
                    Invariant.ONE_MOMENT,
                    "%s committed although a read may have been stale",
                    part);
            world.require(!part.saidFinished, Invariant.TRUE_ANSWER, "%s committed after it was called finished", part);
        }
        if (story.any(State.COMMITTED) && story.any(State.ROLLED_BACK)) {
            world.require(false, Invariant.AGREEMENT, "%s", story.describe());
        }
        checkAnswer(story);
    }

    void answered(Story story, Outcome outcome) {
        world.trace(story.owner, "answers %s for %s", outcome, story);
        world.see(outcome);
        story.answer = outcome;
        world.require(
                !world.faultless || outcome == Outcome.COMMITTED,
                Invariant.PROGRESS,
                "%s ended as %s although nothing failed",
                story,
                outcome);
        checkAnswer(story);
    }

    /** An xid that calls its list whole lets an operator commit without naming the participants. */
    void preparing(Part part) {
        NamedParticipants claimed = part.id.named();
        world.require(
                !claimed.complete()
                        || claimed.databases().containsAll(part.story().named.databases()),
                Invariant.TRUE_ANSWER,
                "the xid of %s calls a part of the list whole",
                part);
    }

    /** Receipts often repair a commit that was sent too early, so waiting for the harm would miss most of them. */
    void sendingCommit(Story story) {
        world.require(
                story.owner.node.home.holdsDurableCommit(story.tx),
                Invariant.WRITE_AHEAD,
                "a commit of %s was sent before its decision was durable",
                story);
    }

    /** Under presumed abort the record is all that stands between a prepared branch and its rollback. */
    void forgetting(Story story, Node node) {
        boolean needed = story.owner.node == node
                && story.fate == LogHome.Fate.KEPT
                && story.tx.start().protocol() == Protocol.PRESUMED_ABORT
                && story.commitForced
                && story.needsItsRecord();
        world.require(
                !needed || story.excused,
                Invariant.KEPT_DECISION,
                "the log forgot the commit of %s while a branch was prepared",
                story);
    }

    /** No check can see a request for the other outcome that was sent before the log was lost, and is on its way. */
    void ruled(Story story, Decision outcome) {
        story.ruling = outcome;
        State contrary = outcome == Decision.COMMIT ? State.ROLLED_BACK : State.COMMITTED;
        if (story.onItsWay.contains(contrary) && !story.contraryWasVisible) {
            world.trace("judge", "a request against the ruling is on its way, so %s is excused", story);
            story.excused = true;
        }
    }

    void logSuffered(Node node, LogHome.Fate fate) {
        for (Story story : stories) {
            if (story.owner.node == node && !story.owner.process.isAlive() && story.fate != LogHome.Fate.LOST) {
                story.fate = fate;
            }
        }
    }

    private boolean mayCommit(Part part) {
        Story story = part.story();
        if (part.decides) {
            return story.parts.stream().allMatch(other -> other == part || other.votedYes || !story.hasVote(other));
        }
        if (part.prepared && story.tx.start().hasDecidingDatabase()) {
            return story.parts.stream().anyMatch(other -> other.decides && other.state == State.COMMITTED);
        }
        if (!part.prepared) {
            return story.outerDecision == null && story.parts.stream().noneMatch(other -> other != part && other.wrote);
        }
        if (story.ruling == Decision.COMMIT) {
            return story.parts.stream().allMatch(other -> other.prepared || !story.hasVote(other));
        }
        return (story.outerDecision == null || story.outerDecision == Decision.COMMIT)
                && story.parts.stream().allMatch(other -> other.votedYes || !story.hasVote(other));
    }

    private void checkAnswer(Story story) {
        boolean holds = switch (story.answer) {
            case COMMITTED -> story.parts.stream().allMatch(part -> part.state == State.COMMITTED || !part.matters());
            case COMMITTING -> !story.any(State.ROLLED_BACK) || story.ruling == Decision.ABORT;
            case ABORTED -> !story.any(State.COMMITTED) || story.ruling == Decision.COMMIT;
            case RUNNING, UNKNOWN -> true;
        };
        if (!holds && !story.excused) {
            world.require(false, Invariant.TRUE_ANSWER, "%s", story.describe());
        }
    }
}
