package dev.handfast.commit;

/**
 * One run of one coordinator.
 *
 * @param logId random, chosen when the log was created
 * @param epoch higher at each start of that log
 * @param id random, so that even two copies of a log never share a start
 */
public record CoordinatorStart(long logId, int epoch, long id, Protocol protocol) {

    /** On the shared log each start is a log of its own, and has the epoch that no file log uses. */
    public static CoordinatorStart shared(long id) {
        return new CoordinatorStart(id, 0, id, Protocol.PRESUMED_ABORT);
    }

    public boolean isShared() {
        return epoch == 0;
    }
}
