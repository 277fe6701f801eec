package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Transfer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;

/** Remembers what clients were told, and holds it to the books at the end. */
final class Answers {

    private record Attempt(Command command, CommandAnswer answer) {}

    private final World world;
    private final List<Attempt> attempts = new ArrayList<>();
    private final Set<String> denied = new TreeSet<>();
    private final List<Hold> endedHolds = new ArrayList<>();

    Answers(World world) {
        this.world = world;
    }

    /** Returns where its answer goes. Until one comes, its outcome is unknown. */
    Consumer<CommandAnswer> sent(Command command) {
        int index = attempts.size();
        attempts.add(new Attempt(command, new CommandAnswer.Unknown(null)));
        return answer -> attempts.set(index, new Attempt(command, answer));
    }

    void denied(String id) {
        denied.add(id);
    }

    void ended(Hold hold) {
        endedHolds.add(hold);
    }

    /** Once everything has ended. */
    void check() {
        List<Transfer> outcomes = world.books.outcomes();
        Map<IdempotencyKey, Transfer> byKey = new HashMap<>();
        Map<String, Transfer> byId = new HashMap<>();
        for (Transfer outcome : outcomes) {
            IdempotencyKey key = outcome.request().ownedKey();
            byId.put(outcome.id(), outcome);
            world.require(
                    key == null || byKey.put(key, outcome) == null,
                    Promise.ONE_OUTCOME_FOR_EACH_KEY,
                    () -> key + " is stored twice");
            world.require(
                    !denied.contains(outcome.id()),
                    Promise.NO_FALSE_404,
                    () -> outcome.id() + " was denied, and exists");
            world.require(
                    attempts.stream().anyMatch(attempt -> mayHaveStored(attempt, outcome)),
                    Promise.ANSWERS_ARE_TRUE,
                    () -> outcome + " is stored, although each attempt was told otherwise");
        }
        for (Attempt attempt : attempts) {
            String id = idOf(attempt.answer());
            IdempotencyKey key = attempt.command().ownedKey();
            world.require(
                    id == null || byId.containsKey(id), Promise.ANSWERS_ARE_TRUE, () -> attempt + " is not stored");
            world.require(
                    !(attempt.answer() instanceof CommandAnswer.KeyReused)
                            && (id == null || key == null || attempt.command().earlierIn(byKey) == byId.get(id))
                            && attempt.command().keys().stream()
                                            .filter(byKey::containsKey)
                                            .count()
                                    < 2,
                    Promise.ONE_OUTCOME_FOR_EACH_KEY,
                    () -> attempt + " is not " + byKey.get(key));
        }
        endedHolds.forEach(hold -> world.require(
                world.books.hold(hold.id()).status() == hold.status(),
                Promise.A_HOLD_ENDS_ONCE,
                () -> hold + " became " + world.books.hold(hold.id())));
    }

    private static String idOf(CommandAnswer answer) {
        return answer instanceof CommandAnswer.Applied applied
                ? applied.transfer().id()
                : answer instanceof CommandAnswer.Refused refused ? refused.id() : null;
    }

    private static boolean mayHaveStored(Attempt attempt, Transfer outcome) {
        if (attempt.answer() instanceof CommandAnswer.Unknown unknown) {
            return unknown.id() == null
                    ? attempt.command().repeats(outcome.request())
                    : unknown.id().equals(outcome.id());
        }
        return outcome.id().equals(idOf(attempt.answer()));
    }
}
