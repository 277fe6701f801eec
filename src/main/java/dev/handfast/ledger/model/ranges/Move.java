package dev.handfast.ledger.model.ranges;

import java.time.Instant;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/**
 * An order to bring some ids to one shard: as one of its shards stores it, or several of those rows merged.
 *
 * @param sources the shards that had any of the ids when it began
 * @param leftoversOn the shards that may hold rows among these ids which they do not own
 */
public record Move(
        String id,
        IdSpan ids,
        String target,
        List<String> sources,
        Instant started,
        State state,
        Set<String> leftoversOn,
        MoveProgress progress) {

    /** It is done when every id has moved, and nothing is left behind. */
    public enum State {
        RUNNING,
        CANCELLED,
        DONE
    }

    /** The sources and the target, in the order in which they are locked. */
    public List<String> shards() {
        return Stream.concat(sources.stream(), Stream.of(target)).sorted().toList();
    }

    public boolean isRunning() {
        return state == State.RUNNING;
    }

    /** What the rows of two shards say together. One that has ended has ended for all. */
    public Move merge(Move other) {
        Set<String> either = new TreeSet<>(leftoversOn);
        either.addAll(other.leftoversOn);
        return with(state.compareTo(other.state) >= 0 ? state : other.state, either, progress.merge(other.progress));
    }

    /** What two readings of one shard's row say together, in whichever order they were made. */
    public Move update(Move other) {
        Move merged = merge(other);
        return leftoversOn.isEmpty() || other.leftoversOn.isEmpty() ? merged.withoutLeftovers() : merged;
    }

    public Move with(MoveProgress next) {
        return with(state, leftoversOn, next);
    }

    public Move with(State next) {
        return with(next, leftoversOn, progress);
    }

    public Move withoutLeftovers() {
        return with(state, Set.of(), progress);
    }

    /** As the row of this shard, which still has work to do for it. */
    public Move withLeftoversOn(String shard) {
        return with(state, Set.of(shard), progress);
    }

    private Move with(State nextState, Set<String> nextLeftovers, MoveProgress nextProgress) {
        return new Move(id, ids, target, sources, started, nextState, nextLeftovers, nextProgress);
    }
}
