package dev.handfast.service.http;

import dev.handfast.ledger.model.UnavailableException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;

/** Bounds the requests in flight and the bytes of their bodies and answers, so that overload is refused instead of stored. */
final class AdmissionControl {

    /** A body costs several times its size while it is decoded, applied and answered. */
    static final long MAX_BYTES = 16L << 20;

    /** The start of each body and answer is not counted, so large ones cannot crowd out small ones. */
    static final int FREE_BYTES = 2_048;

    static final int FREE_ANSWER_BYTES = 32 << 10;

    private final int maxRequests;
    private final AtomicInteger requests = new AtomicInteger();
    private final AtomicLong bodies = new AtomicLong();
    private final AtomicLong answers = new AtomicLong();

    AdmissionControl(int maxRequests) {
        this.maxRequests = maxRequests;
    }

    /** One request's share, which is nothing at first. */
    final class Ticket {

        private boolean admitted;
        private long body;
        private long answer;

        /** Call it once the body has arrived, so that slow senders take no places. */
        void admit() {
            admitted = true;
            if (requests.incrementAndGet() > maxRequests) {
                throw new UnavailableException("Too many requests are waiting.");
            }
        }

        /** Makes room for a body of this size in all. */
        void reserve(long size) {
            body += take(bodies, size - FREE_BYTES - body, "Too many large requests are being served.");
        }

        /** Makes room for the answer to a read, until its client has taken it. */
        void reserveAnswer(long size) {
            answer += take(
                    answers,
                    Math.min(MAX_BYTES, size - FREE_ANSWER_BYTES),
                    "Too many large answers are waiting for their clients. Ask for less.");
        }

        /** Called once. */
        void release() {
            bodies.addAndGet(-body);
            answers.addAndGet(-answer);
            requests.addAndGet(admitted ? -1 : 0);
        }
    }

    private static long take(AtomicLong used, long bytes, String refusal) {
        if (bytes > 0 && used.addAndGet(bytes) > MAX_BYTES) {
            used.addAndGet(-bytes);
            throw new UnavailableException(refusal);
        }
        return Math.max(0, bytes);
    }
}
