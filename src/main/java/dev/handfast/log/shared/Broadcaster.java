package dev.handfast.log.shared;

import dev.handfast.commit.ParticipantException;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;

/** Takes one request to several log databases at once, without waiting for the slowest. */
public interface Broadcaster {

    /** A request to one log database. */
    @FunctionalInterface
    interface Request<T> {
        T send(Acceptor acceptor) throws ParticipantException;
    }

    /**
     * Returns the answers, by database name, as soon as they are enough, no more can come, or time is up. A request that has not been
     * answered by then may still take effect.
     */
    <T> Map<String, T> ask(List<Acceptor> acceptors, Request<T> request, Predicate<Collection<T>> enough);
}
