package dev.handfast.log.shared;

import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.log.shared.Acceptor.Contents;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Function;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The log databases of one set, and single-decree Paxos over them. */
record Quorum(MemberSet set, List<Acceptor> acceptors, Broadcaster broadcaster) {

    /** A request to one member, under the id that the set has for it. */
    @FunctionalInterface
    interface Request<T> {
        T send(Acceptor acceptor, long member) throws ParticipantException;
    }

    private record Promise(boolean given, Contents contents) {}

    /** The same members, over other connections. */
    Quorum by(Broadcaster other) {
        return new Quorum(set, acceptors, other);
    }

    /** Waits until a majority have given an answer that counts. */
    <T> Map<String, T> ask(Request<T> request, Predicate<T> counts) {
        return broadcaster.ask(
                acceptors,
                acceptor -> request.send(
                        acceptor, Objects.requireNonNull(set.members().get(acceptor.name()))),
                answers -> isMajority(answers, counts));
    }

    <T> boolean isMajority(Collection<T> answers, Predicate<T> counts) {
        return answers.stream().filter(counts).count() >= set.majority();
    }

    /** Whether a majority say yes. */
    boolean agrees(Request<Boolean> request) {
        return isMajority(ask(request, yes -> yes).values(), yes -> yes);
    }

    /**
     * Runs one ballot. Two proposers may use the same number, since only one can get a majority to promise it.
     *
     * @param proposal makes a value from what the promising majority hold, if none of them has accepted one
     * @return the chosen value, which may be someone else's, or null if this ballot chose none
     */
    @Nullable
    List<LogRecord> decide(String slot, long ballot, Function<List<Contents>, List<LogRecord>> proposal) {
        Request<Promise> promise =
                (acceptor, member) -> new Promise(acceptor.promise(member, slot, ballot), acceptor.read(member, slot));
        Collection<Promise> answers = ask(promise, Promise::given).values();
        for (Promise answer : answers) {
            if (answer.contents().accepted() == Acceptor.SETTLED) {
                return answer.contents().value();
            }
        }
        if (!isMajority(answers, Promise::given)) {
            return null;
        }
        List<Contents> held =
                answers.stream().filter(Promise::given).map(Promise::contents).toList();
        List<LogRecord> value = held.stream()
                .filter(contents -> contents.accepted() > 0)
                .max(Comparator.comparingLong(Contents::accepted))
                .map(Contents::value)
                .orElseGet(() -> proposal.apply(held));
        return agrees((acceptor, member) -> acceptor.accept(member, slot, ballot, value)) ? value : null;
    }

    /** The value that a majority have accepted under one ballot, or null if none can be seen. */
    @Nullable
    List<LogRecord> chosen(String slot) {
        Collection<Contents> all = read(slot);
        for (Contents one : all) {
            if (one.accepted() == Acceptor.SETTLED
                    || (one.accepted() > 0 && isMajority(all, other -> other.accepted() == one.accepted()))) {
                return one.value();
            }
        }
        return null;
    }

    Collection<Contents> read(String slot) {
        return ask((acceptor, member) -> acceptor.read(member, slot), contents -> true)
                .values();
    }

    void settle(String slot, List<LogRecord> value) {
        agrees((acceptor, member) -> {
            acceptor.settle(member, slot, value);
            return true;
        });
    }
}
