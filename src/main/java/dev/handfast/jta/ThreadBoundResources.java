package dev.handfast.jta;

/** What a thread may hold from before a transaction, such as an open EntityManager or a listener's session. */
@FunctionalInterface
public interface ThreadBoundResources {

    /** Called when a transaction has begun. Brings those of this thread into it, or sets them aside until it ends. */
    void afterBegin();

    /** Called when a snapshot has begun. Sets aside those that remember what they have read. The result brings them back. */
    default Runnable setAside() {
        return () -> {};
    }
}
