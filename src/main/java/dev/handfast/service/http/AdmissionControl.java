package dev.handfast.service.http;

import dev.handfast.ledger.model.UnavailableException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;

/** Bounds the requests in flight and the bytes of their bodies, so that overload is refused instead of stored. */
final class AdmissionControl {

    /** A request that waits keeps tens of kilobytes of the web server's buffers. */
    static final int MAX_REQUESTS = 1_000;

    /** A body costs several times its size while it is decoded, applied and answered. */
    static final long MAX_BYTES = 16L << 20;

    /** The start of each body is not counted, so large requests cannot crowd out small ones. */
    static final int FREE_BYTES = 2_048;

    private final AtomicInteger requests = new AtomicInteger();
    private final AtomicLong bytes = new AtomicLong();

    Ticket enter() {
        if (requests.incrementAndGet() > MAX_REQUESTS) {
            requests.decrementAndGet();
            throw new UnavailableException("Too many requests are waiting.");
        }
        return new Ticket();
    }

    /** One request's share. */
    final class Ticket {
        private long held;

        /** Makes room for a body of this size in all. */
        void reserve(long size) {
            long more = size - FREE_BYTES - held;
            if (more <= 0) {
                return;
            }
            if (bytes.addAndGet(more) > MAX_BYTES) {
                bytes.addAndGet(-more);
                throw new UnavailableException("Too many large requests are being served.");
            }
            held += more;
        }

        /** Called once. */
        void release() {
            bytes.addAndGet(-held);
            requests.decrementAndGet();
        }
    }
}
