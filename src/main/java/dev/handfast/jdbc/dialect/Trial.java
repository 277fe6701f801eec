package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.runtime.PlainXid;
import dev.handfast.runtime.SystemClock;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.SecureRandom;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Savepoint;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.TimeUnit;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;

/**
 * Shows whether a product's XA can be relied on, by branches that each insert a bar of no start. One is rolled back, with
 * savepoints. Where the database is to prepare, another does, loses its connection, and is committed from a new one.
 */
final class Trial {

    /**
     * @param nests whether a branch can have several savepoints at once
     * @param highestIsolation the highest level that a branch gets if its connection asks for it
     */
    record Findings(Savepoints savepoints, boolean nests, int highestIsolation, List<String> warnings) {}

    /** What the database did, which a sound one would not. */
    private static final class Broken extends SQLException {
        private static final long serialVersionUID = 1L;

        Broken(String what) {
            super(what);
        }
    }

    @FunctionalInterface
    private interface Work<T> {
        T in(Connection connection, Xid branch, XAResource resource) throws SQLException, XAException;
    }

    @FunctionalInterface
    private interface Attempt<T> {
        T make() throws SQLException, XAException;
    }

    /** A trial takes a moment, so any instance rolls back a branch of one that it has seen for this long. */
    static final long STALE_NANOS = TimeUnit.SECONDS.toNanos(10);

    /** With a version that no transaction's xid has. Another format id would upset MySQL's crash recovery. */
    private static final byte[] MARK = "\0trial".getBytes(StandardCharsets.US_ASCII);

    private static final SecureRandom RANDOM = new SecureRandom();
    /** The server may need a moment to see that a connection has gone. */
    private static final int TRIES = 20;

    private final GenericDialect dialect;
    private final XaSources sources;
    private final CoordinatorStart start;
    private String step = "";
    private boolean prepared;

    Trial(GenericDialect dialect, XaSources sources, CoordinatorStart start) {
        this.dialect = dialect;
        this.sources = sources;
        this.start = start;
    }

    static boolean isItsBranch(Xid xid) {
        return xid.getFormatId() == BranchId.FORMAT_ID && Arrays.equals(xid.getBranchQualifier(), MARK);
    }

    boolean hasPrepared() {
        return prepared;
    }

    /**
     * @throws SetupException if the database fails
     * @throws SQLException if it went away meanwhile
     */
    Findings run() throws SQLException {
        // This connection fails too if the cause is an outage.
        Session witness = dialect.connect(SessionPurpose.RECOVERY, start);
        try {
            return twice(() -> measure(witness.connection()));
        } catch (SQLException | XAException | RuntimeException failure) {
            isThere(witness.connection(), 0);
            if (isOutage(failure)) {
                throw new SQLException(failure.getMessage(), "08006", failure);
            }
            DatabaseSettings settings = dialect.settings;
            String cause = settings.explain(failure).replaceFirst(".*?: ", "");
            throw new SetupException(
                    "Database \"%s\" failed a trial of its XA support. It could not %s: %s"
                            .formatted(settings.name(), step, cause.endsWith(".") ? cause : cause + "."),
                    sources.extendsClassOf("org.h2.")
                            ? "Give H2 its url, and no xa-data-source-class, so that it gets its own dialect."
                            : "Give this user the rights that the product asks for XA recovery. If the product has none, remove xa-data-source-class, give its url, and set handfast.deciding-database=%s: that one database never prepares."
                                    .formatted(settings.name()));
        } finally {
            dialect.close(witness);
        }
    }

    private static boolean isOutage(Throwable failure) {
        return Sql.state(failure).startsWith("08");
    }

    /** XA's codes do not tell a lost connection from a refusal, so the connection is asked. */
    private static void requireAlive(Session session, Exception failure) throws SQLException {
        if (!session.connection().isValid(SessionPurpose.CONNECT_SECONDS)) {
            throw new SQLException("it lost a connection during its trial", "08006", failure);
        }
    }

    /** A driver may lose a connection that nobody else sees, so a failure counts only if it comes again. */
    private static <T> T twice(Attempt<T> attempt) throws SQLException, XAException {
        try {
            return attempt.make();
        } catch (Broken proven) {
            throw proven;
        } catch (SQLException | XAException | RuntimeException perhapsByChance) {
            return attempt.make();
        }
    }

    private Findings measure(Connection outside) throws SQLException, XAException {
        step = "begin and roll back a branch";
        long undone = newKey();
        inBranch(Connection.TRANSACTION_NONE, (connection, branch, resource) -> insert(connection, undone));
        if (isThere(outside, undone)) {
            delete(outside, undone);
            throw new Broken("its work was kept");
        }
        if (dialect.settings.prepares()) {
            recoverAVote(outside);
        }
        List<String> warnings = new ArrayList<>();
        Savepoints nesting = firstThatWorks(true);
        boolean nests = nesting != Savepoints.NONE;
        Savepoints savepoints = nests ? nesting : firstThatWorks(false);
        int isolation = highestIsolation(outside);
        // Neither of those may have failed for an outage.
        isThere(outside, 0);
        if (savepoints == Savepoints.NONE) {
            warnings.add(
                    "It has no savepoints in a branch, so NESTED and Handfast.concurrently fail there, and SQL that commits goes unnoticed.");
        } else if (!nests) {
            warnings.add(
                    "It has one savepoint at a time, so a nested transaction or task that is inside another cannot use it.");
        }
        return new Findings(savepoints, nests, isolation, warnings);
    }

    private void recoverAVote(Connection outside) throws SQLException, XAException {
        // Of another data source, which may share nothing with the first but the server.
        Session finder = dialect.connect(sources.create(), SessionPurpose.RECOVERY, start);
        try {
            step = "list its prepared branches";
            // This also ends what earlier attempts have left.
            dialect.prepared(finder);
            step = "prepare a branch";
            long key = newKey();
            long began = System.nanoTime();
            Xid voted = inBranch(Connection.TRANSACTION_NONE, (connection, branch, resource) -> {
                insert(connection, key);
                resource.end(branch, XAResource.TMSUCCESS);
                prepared = true;
                resource.prepare(branch);
                return branch;
            });
            step = "recover a prepared branch";
            commitOnceListed(finder, voted, began);
            if (!isThere(outside, key)) {
                throw new Broken("the work was gone after its commit");
            }
            delete(outside, key);
        } catch (SQLException | XAException failure) {
            requireAlive(finder, failure);
            throw failure;
        } finally {
            dialect.close(finder);
        }
    }

    private void commitOnceListed(Session finder, Xid voted, long beganNanos) throws SQLException, XAException {
        if (dialect.recover(finder).stream().map(PlainXid::of).noneMatch(voted::equals)) {
            if (System.nanoTime() - beganNanos > STALE_NANOS) {
                throw new SQLException("its trial was so slow that another instance may have ended it", "08006");
            }
            try {
                finder.resource().rollback(voted);
            } catch (XAException | RuntimeException reallyGone) {
                // It might only have been hidden.
            }
            throw new Broken("it forgot its vote when the connection closed");
        }
        for (int tries = 1; ; tries++) {
            try {
                finder.resource().commit(voted, false);
                return;
            } catch (XAException failure) {
                if (tries == TRIES) {
                    throw failure;
                }
                SystemClock.INSTANCE.sleep(50);
            }
        }
    }

    private Savepoints firstThatWorks(boolean nested) throws SQLException, XAException {
        for (Savepoints way : Savepoints.values()) {
            try {
                if (way != Savepoints.NONE && twice(() -> works(way, nested))) {
                    return way;
                }
            } catch (SQLException | XAException | RuntimeException failure) {
                if (isOutage(failure)) {
                    throw failure;
                }
            }
        }
        return Savepoints.NONE;
    }

    private boolean works(Savepoints way, boolean nested) throws SQLException, XAException {
        long kept = newKey();
        long undone = newKey();
        return inBranch(Connection.TRANSACTION_NONE, (connection, branch, resource) -> {
            Savepoint outer = nested ? way.set(connection, null) : null;
            insert(connection, kept);
            Savepoint inner = way.set(connection, null);
            insert(connection, undone);
            Savepoints.rollBackTo(connection, inner);
            Savepoints.release(connection, outer == null ? inner : outer);
            return isThere(connection, kept) && !isThere(connection, undone);
        });
    }

    /** Firebird's driver gives every branch the data source's default level. */
    private int highestIsolation(Connection outside) throws SQLException, XAException {
        int wanted = Connection.TRANSACTION_SERIALIZABLE;
        step = "begin a serializable branch";
        return outside.getMetaData().supportsTransactionIsolationLevel(wanted)
                ? inBranch(wanted, (connection, branch, resource) -> connection.getTransactionIsolation())
                : wanted;
    }

    /** On a session of its own, whose closing rolls the branch back unless it has prepared. */
    private <T> T inBranch(int isolation, Work<T> work) throws SQLException, XAException {
        Session session = dialect.connect(SessionPurpose.RECOVERY, start);
        try {
            byte[] global = ByteBuffer.allocate(9)
                    .put((byte) 0)
                    .putLong(RANDOM.nextLong())
                    .array();
            Xid branch = PlainXid.of(BranchId.FORMAT_ID, global, MARK);
            if (isolation != Connection.TRANSACTION_NONE) {
                session.connection().setTransactionIsolation(isolation);
            }
            session.connection().setAutoCommit(false);
            session.resource().start(branch, XAResource.TMNOFLAGS);
            return work.in(session.connection(), branch, session.resource());
        } catch (SQLException | XAException failure) {
            requireAlive(session, failure);
            throw failure;
        } finally {
            try {
                dialect.close(session);
            } catch (SQLException cut) {
                // A driver may complain of the open branch.
            }
        }
    }

    private static long newKey() {
        return RANDOM.nextLong() >>> 1;
    }

    private int insert(Connection connection, long key) throws SQLException {
        return Sql.update(
                connection,
                "INSERT INTO " + dialect.table("receipt") + " (start_id, seq, barred) VALUES (0, ?, ?)",
                key,
                true);
    }

    private boolean isThere(Connection connection, long key) throws SQLException {
        return !Sql.longs(
                        connection,
                        "SELECT seq FROM " + dialect.table("receipt") + " WHERE start_id = 0 AND seq = ?",
                        key)
                .isEmpty();
    }

    private void delete(Connection connection, long key) throws SQLException {
        Sql.update(connection, "DELETE FROM " + dialect.table("receipt") + " WHERE start_id = 0 AND seq = ?", key);
    }
}
