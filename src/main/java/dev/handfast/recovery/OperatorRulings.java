package dev.handfast.recovery;

import dev.handfast.Decision;
import dev.handfast.InDoubt.State;
import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxRecord.Kind;
import dev.handfast.recovery.Participant.Stored;
import java.time.Instant;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Accepts an operator's ruling only where nothing known, and nothing that could be asked, says otherwise. */
record OperatorRulings(
        DecisionLog log, InDoubtTransactions inDoubt, Participants configured, Handshake handshake, Clock clock) {

    /**
     * What an operator asks for.
     *
     * @param participants the databases that the operator knows to have taken part, or none
     */
    record Request(String id, Decision outcome, String operator, String reason, Set<String> participants) {}

    private static final int MAX_TEXT = 1_000;
    private static final Logger LOG = LoggerFactory.getLogger(OperatorRulings.class);

    /** @param rescan scans every database afresh, and returns those that did not answer */
    Resolution resolve(Request request, Supplier<List<String>> rescan) {
        String id = request.id();
        Decision outcome = request.outcome();
        String reason = request.reason();
        if (outcome == Decision.UNKNOWN
                || reason.isBlank()
                || reason.indexOf(0) >= 0
                || Math.max(reason.length(), request.operator().length()) > MAX_TEXT) {
            throw new IllegalArgumentException(
                    "A resolution needs the outcome COMMIT or ABORT, and a reason of 1 to %d characters."
                            .formatted(MAX_TEXT));
        }
        requireNoLivingOwner(find(id));
        List<String> unreachable = rescan.get();
        InDoubtTransaction doubt;
        LogRecord.Ruling ruling;
        boolean forgotten;
        synchronized (inDoubt) {
            doubt = find(id);
            inDoubt.readLog(doubt);
            State state = doubt.state();
            check(doubt, state, outcome);
            checkBranches(doubt, outcome, unreachable);
            checkDecidingDatabase(doubt);
            checkBrokers(doubt, outcome, unreachable);
            checkList(doubt, request);
            List<String> writtenOff = configured.unconfigured(doubt.participants()).stream()
                    .map(configured::name)
                    .sorted()
                    .toList();
            Instant now = Instant.ofEpochMilli(clock.wallMillis());
            ruling = new LogRecord.Ruling(
                    new Resolution(id, state, outcome, request.operator(), reason, now, writtenOff),
                    doubt.isDecided() ? null : doubt.recordFor(outcome == Decision.COMMIT ? Kind.COMMIT : Kind.ABORT));
            forgotten = doubt.isForgotten();
            doubt.rulingBegan();
        }
        try {
            if (forgotten) {
                log.forceOnForgotten(ruling);
            } else {
                log.force(ruling);
            }
        } catch (LogFailedException failure) {
            throw new IllegalStateException(
                    "The resolution may or may not be recorded: " + failure.getMessage(), failure);
        } finally {
            synchronized (inDoubt) {
                inDoubt.readLog(doubt);
                doubt.rulingEnded();
            }
        }
        LOG.warn("An operator resolved transaction {} as {}", id, outcome);
        return ruling.resolution();
    }

    private InDoubtTransaction find(String id) {
        return inDoubt.all().stream()
                .filter(doubt -> doubt.tx.toString().equals(id))
                .findAny()
                .orElseThrow(() -> new NoSuchElementException(
                        "No transaction with this id is in doubt. If it has been resolved, the resolutions list it."));
    }

    private void check(InDoubtTransaction doubt, State state, Decision outcome) {
        if (doubt.isBeingRuled()) {
            throw new ResolutionRefusedException("Another resolution of this transaction is being recorded.");
        }
        if (log.failure() != null) {
            throw new ResolutionRefusedException("Nothing can be recorded: " + log.failure());
        }
        if (state == State.AWAITING_OUTER) {
            throw new ResolutionRefusedException("Only the outer transaction manager may decide this transaction.");
        }
        if (doubt.isDecided() && doubt.decision() != outcome) {
            throw new ResolutionRefusedException(
                    "The log or a sibling branch shows that the decision is %s.".formatted(doubt.decision()));
        }
        if (!doubt.isDecided() && log.awaitsVerdict(doubt.tx.start())) {
            throw new ResolutionRefusedException("The shared log is about to decide this transaction.");
        }
    }

    private void checkBranches(InDoubtTransaction doubt, Decision outcome, List<String> unreachable) {
        List<String> unidentified = configured.unidentified(doubt.participants());
        for (ParticipantState participantState : configured.databases()) {
            Long id = participantState.id();
            boolean witness = participantState.participant().isWitness();
            // One that has never been reached may be the participant that would otherwise be written off.
            boolean takesPart = id == null
                    ? unidentified.contains(participantState.name())
                    : doubt.participants().contains(id);
            if (doubt.isDecided() && id != null) {
                continue;
            }
            Observation seen = id == null ? null : doubt.observations.latest(id);
            if ((takesPart || (!witness && !doubt.isDecided() && !doubt.knowsAllParticipants()))
                    && (seen == null || unreachable.contains(participantState.name()))) {
                throw new ResolutionRefusedException(
                        "Database \"%s\" cannot be asked, and may know the outcome. Bring it back first."
                                .formatted(participantState.name()));
            }
            if (takesPart && outcome == Decision.COMMIT && seen != null && !seen.listed() && !seen.isEndedHere()) {
                throw new ResolutionRefusedException("The branch on \"%s\" is not prepared, so it cannot commit."
                        .formatted(participantState.name()));
            }
        }
        if (doubt.isInTheLog() && doubt.participants().stream().anyMatch(configured::isUnheardOf)) {
            for (long id : doubt.participants()) {
                if (unreachable.contains(configured.name(id)) && !configured.isBroker(id)) {
                    throw new ResolutionRefusedException(
                            "Database \"%s\" cannot be asked, and may know where the participant is that would be written off. Bring it back first."
                                    .formatted(configured.name(id)));
                }
            }
        }
    }

    private void checkDecidingDatabase(InDoubtTransaction doubt) {
        CoordinatorStart start = doubt.tx.start();
        if (start.hasDecidingDatabase() && !doubt.isDecided() && configured.withId(start.logId()) != null) {
            Observation seen = doubt.observations.latest(start.logId());
            if (seen == null || !seen.isEndedHere()) {
                throw new ResolutionRefusedException("Database \"%s\" is about to decide this transaction."
                        .formatted(configured.name(start.logId())));
            }
        }
    }

    /** An abort needs no broker's word: none has committed, since no receipt shows. */
    private void checkBrokers(InDoubtTransaction doubt, Decision outcome, List<String> unreachable) {
        boolean commits = !doubt.isDecided() && outcome == Decision.COMMIT;
        for (Stored node : configured.awaitedFor(doubt.tx.start())) {
            boolean unknown = configured.withId(node.id()) == null;
            boolean unasked = commits
                    ? unknown || unreachable.contains(node.name())
                    : unknown && doubt.participants().contains(node.id());
            if (node.isBroker() && unasked) {
                throw new ResolutionRefusedException(
                        "%s, at %s, cannot be asked about its branch. Rule on an instance that reaches it, or name it in handfast.lost-brokers."
                                .formatted(node.name(), node.address()));
            }
        }
        if (!commits) {
            return;
        }
        for (long id : doubt.participants()) {
            Observation seen = doubt.observations.latest(id);
            if (seen != null && seen.onBroker() && !seen.listed() && !doubt.isForgotten()) {
                throw new ResolutionRefusedException(
                        "The branch on %s is not prepared, so it cannot commit.".formatted(configured.name(id)));
            }
        }
        if (!doubt.isForgotten() && doubt.participants().stream().allMatch(configured::isBroker)) {
            throw new ResolutionRefusedException(
                    "No database has prepared or committed a part of it, so it cannot commit.");
        }
    }

    /** A branch that never prepared shows nowhere, and a commit without it would split the transaction. */
    private void checkList(InDoubtTransaction doubt, Request request) {
        Set<String> listed =
                doubt.participants().stream().map(configured::name).collect(Collectors.toCollection(TreeSet::new));
        if (!request.participants().isEmpty()) {
            checkNamed(request, listed);
            return;
        }
        if (doubt.isDecided()) {
            return;
        }
        if (request.outcome() == Decision.COMMIT && !doubt.listsAllBranches(configured)) {
            throw new ResolutionRefusedException(
                    "The list of branches, %s, may be partial: one that never prepared would not show, and a commit would leave it out. If you know which databases the transaction used, name them as its participants."
                            .formatted(quoted(listed)));
        }
        if (!configured.unconfigured(doubt.participants()).isEmpty()) {
            throw new ResolutionRefusedException(
                    "A participant is not among this instance's databases, and either outcome may contradict its branch. Rule on an instance that has it. If it is gone for good, name %s as the participants."
                            .formatted(quoted(listed)));
        }
    }

    /** A slip of the keyboard must not be answered with the advice to abort. */
    private static void checkNamed(Request request, Set<String> listed) {
        if (!request.participants().containsAll(listed)) {
            throw new ResolutionRefusedException(
                    "You named %s as the participants. Each of the listed branches took part, so name all of %s."
                            .formatted(quoted(new TreeSet<>(request.participants())), quoted(listed)));
        }
        Set<String> unlisted = new TreeSet<>(request.participants());
        unlisted.removeAll(listed);
        if (!unlisted.isEmpty() && request.outcome() == Decision.COMMIT) {
            throw new ResolutionRefusedException(
                    "You named %s, where no branch is listed. If one took part and is not listed, it never prepared, and the outcome must be ABORT."
                            .formatted(quoted(unlisted)));
        }
    }

    /** As a request spells them, so that they can be pasted. */
    private static String quoted(Set<String> names) {
        return names.stream().collect(Collectors.joining("\", \"", "[\"", "\"]"));
    }

    /** A coordinator that lives may hold a decision that it has not been able to deliver. */
    private void requireNoLivingOwner(InDoubtTransaction doubt) {
        CoordinatorStart start = doubt.tx.start();
        if (start.hasDecidingDatabase() && configured.withId(start.logId()) != null) {
            return;
        }
        // On a shared log that is not this instance's, any instance that lives will take over.
        Predicate<CoordinatorStart> owners = other -> start.hasDecidingDatabase()
                ? other.equals(start)
                : other.logId() == start.logId()
                        || (start.isShared() && other.isShared() && !log.start().isShared());
        for (ParticipantState participantState : configured.databases()) {
            synchronized (inDoubt) {
                Long id = participantState.id();
                if (doubt.isDecided()
                        || id == null
                        || (!doubt.participants().contains(id) && !doubt.observations.listOnlyOnBrokers())
                        || participantState.trouble() != null) {
                    continue;
                }
            }
            try {
                if (handshake.isAlive(participantState.participant(), owners)) {
                    throw new ResolutionRefusedException(
                            "The coordinator of this transaction is running, and may have decided. Ask it instead.");
                }
            } catch (ParticipantException silence) {
                throw new ResolutionRefusedException(silence.reason());
            }
        }
    }
}
