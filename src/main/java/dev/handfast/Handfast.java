package dev.handfast;

import java.sql.SQLException;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.Future;
import java.util.function.Supplier;
import javax.sql.DataSource;
import org.jspecify.annotations.Nullable;

/**
 * The running resource manager, as a Spring bean. Applications call this interface and do not implement it: later
 * releases may add methods. A method given a name that is not configured throws {@link IllegalArgumentException}.
 */
public interface Handfast {

    /** The names of the configured databases, in alphabetical order. */
    Set<String> databases();

    /** Connections that join the current transaction, and are ordinary ones outside a transaction. */
    DataSource dataSource(String database);

    /** Whether the database is set up and answered its last heartbeat. Never waits. */
    boolean isAvailable(String database);

    /** False only for a database that neither this process nor its decision log has ever reached. Never waits. */
    boolean isKnown(String database);

    /**
     * Announces which databases the current transaction will use, before it uses any. Its branches then name each
     * other, which lets recovery abort it without the decision log. Using any other database fails.
     *
     * @param timeLimit replaces the transaction's timeout if it is shorter
     * @throws IllegalStateException if there is no transaction, or it has already used a database
     */
    Plan plan(Set<String> databases, Duration timeLimit);

    /**
     * Runs each task as a sub-transaction of the current transaction, all at once, and returns when all have ended. A task
     * keeps each database that it uses until it ends, so siblings overlap only on different databases. One that throws
     * is rolled back alone, and its future holds the exception. If nobody calls {@code get} on that future, the commit
     * fails. Tasks are for JDBC: JPA and JMS throw inside one.
     *
     * @param tasks up to 256, each of which gets a thread
     * @return a completed future for each task, in their order
     * @throws IllegalStateException if there is no transaction
     */
    <T> List<Future<T>> concurrently(List<Callable<T>> tasks);

    /**
     * Of these transactions, the ones that are not known to have ended on all of these databases: they are running,
     * in doubt, or were coordinated elsewhere and a database cannot be asked. Waits for a second at most.
     */
    Set<String> unfinished(Set<String> transactionIds, Set<String> databases);

    /** What recovery has not been able to finish. A database that is silent for half a second is unreachable. */
    InDoubt inDoubt();

    /** The same as of the last scans, with everything that this process has left to recovery since. Never waits. */
    InDoubt lastInDoubt();

    /**
     * Decides a {@code BLOCKED} transaction, or acknowledges a {@code DAMAGED} one. The resolution is durable before
     * any branch is touched. It writes off the branches on databases that are no longer configured, and says so.
     *
     * @throws java.util.NoSuchElementException if the transaction is not in doubt
     * @throws ResolutionRefusedException if the outcome contradicts the log or a sibling branch, or might, as a
     *     commit does unless {@link InDoubt.Transaction#allBranchesListed} holds, and any outcome while nothing is decided
     *     and a participant is not configured
     * @throws IllegalStateException if the log failed, and may or may not hold the resolution
     */
    Resolution resolve(String transactionId, Decision outcome, String operator, String reason);

    /**
     * The same, with the operator's word on which databases the transaction used. It is refused unless those are
     * exactly the ones that are listed.
     */
    Resolution resolve(
            String transactionId, Decision outcome, String operator, String reason, Set<String> participants);

    /** The record of {@link #resolve}, oldest first. */
    List<Resolution> resolutions();

    /**
     * Runs the work while this thread's data sources, and so its repositories and transactions, show these databases at
     * one moment, as {@link #snapshot} does. A write to them throws. Other databases are as ever. A transaction that is
     * open is suspended meanwhile, and a read-only one that the work begins has no timeout unless it sets one.
     *
     * @throws org.springframework.dao.TransientDataAccessException if a database is down, holds a branch that is in
     *     doubt, or has no free connection in time
     * @throws org.springframework.dao.InvalidDataAccessApiUsageException if a database cannot take part in a snapshot
     * @throws IllegalStateException inside another such call that does not name all of these databases
     */
    <T extends @Nullable Object> T inSnapshot(Set<String> databases, Supplier<T> work);

    /**
     * Opens a consistent view of these databases, which must be PostgreSQL, MariaDB, MySQL or embedded H2. Commits across
     * databases pause for a moment, in every process.
     *
     * @throws java.sql.SQLTransientException if a database is down, or holds a branch that is in doubt
     * @throws java.sql.SQLFeatureNotSupportedException if a database is of another product
     */
    Snapshot snapshot(Set<String> databases) throws SQLException;

    /**
     * Marks a PostgreSQL restore point on each of these databases, at one moment at which no commit is half-way. Use
     * a name only once, unless the call threw one of the two exceptions named here, after which nothing was marked.
     *
     * @param name 1 to 63 letters, digits and {@code _ . : -}
     * @return where the point lies in each database's write-ahead log
     * @throws java.sql.SQLTransientException if a database is down, or holds a branch that is in doubt
     * @throws java.sql.SQLFeatureNotSupportedException if a database is not PostgreSQL, or does not let its user do
     *     this, which has the SQL state 42501
     */
    Map<String, String> markRestorePoint(Set<String> databases, String name) throws SQLException;

    /**
     * Pauses commits across these databases, and returns a time to which all their servers can be restored with no
     * commit half-way. It is the middle of the pause by the servers' clocks, or the nearest whole second that is also in
     * the pause. This needs no special right, and suits hosted servers, which restore only to a time.
     *
     * @param pause 100 ms to 30 s. Keep it well below the timeout of the transactions that will wait for it
     * @throws java.sql.SQLTransientException if a database is down or holds a branch that is in doubt, or the servers'
     *     clocks differ by more than the pause
     * @throws java.sql.SQLFeatureNotSupportedException if a database is not PostgreSQL, or cannot be restored to a time
     */
    Instant markRestoreTime(Set<String> databases, Duration pause) throws SQLException;
}
