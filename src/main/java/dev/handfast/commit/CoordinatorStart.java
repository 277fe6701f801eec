package dev.handfast.commit;

/**
 * One run of one coordinator.
 *
 * @param logId random, chosen when the log was created; or the id of the deciding database
 * @param epoch higher at each start of that log
 * @param id random, so that even two copies of a log never share a start
 */
public record CoordinatorStart(long logId, int epoch, long id, Protocol protocol) {

    /** On the shared log each start is a log of its own, and has the epoch that no file log uses. */
    public static CoordinatorStart shared(long id) {
        return new CoordinatorStart(id, 0, id, Protocol.PRESUMED_ABORT);
    }

    /** One whose decisions are the commits of that database. It presumes nothing, and has another epoch that no log uses. */
    public static CoordinatorStart decidingIn(long database, long id) {
        return new CoordinatorStart(database, -1, id, Protocol.PRESUMED_ABORT);
    }

    public boolean isShared() {
        return epoch == 0;
    }

    public boolean hasDecidingDatabase() {
        return epoch == -1;
    }

    public boolean decidesIn(long database) {
        return hasDecidingDatabase() && logId == database;
    }

    /** Whether it has yet to learn its deciding database's id. Until then it registers nowhere, and prepares nothing. */
    public boolean isProvisional() {
        return decidesIn(0);
    }
}
