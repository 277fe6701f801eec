package dev.handfast.commit;

import java.util.List;

/** Sends one request to several targets at once. */
public interface FanOut {

    /** A request to one target. */
    @FunctionalInterface
    interface Request<T> {
        void send(T target) throws ParticipantException;
    }

    /** Waits for all of them, and returns the failures. Never throws. */
    <T> List<ParticipantException> toAll(List<T> targets, Request<T> request);
}
