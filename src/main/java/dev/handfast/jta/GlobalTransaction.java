package dev.handfast.jta;

import dev.handfast.Plan;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.Branch;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CommitResult;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.SealedTransaction;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.branch.BranchOwner;
import dev.handfast.jdbc.branch.JdbcBranch;
import dev.handfast.jdbc.branch.PoolAdmission;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.recovery.BrokerNode;
import dev.handfast.runtime.SystemClock;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Handfast's side of one JTA transaction: its branches, from the first connection to the outcome. */
final class GlobalTransaction implements Plan, BranchOwner, BrokerBranches {

    private static final int MAX_NAME_LENGTH = 200;

    final TaskLocks tasks = new TaskLocks();

    private final Databases databases;
    private final TransactionEnlister enlister;
    private final AtomicBoolean hasReadASnapshot;
    private final TxId id;
    private final String label;
    private final Thread thread = PoolAdmission.currentOwner();
    private final Thread creator = Thread.currentThread();
    private final long beganMillis = SystemClock.INSTANCE.wallMillis();
    private final Map<String, JdbcBranch> branches = new TreeMap<>();
    private final List<Branch> onBrokers = new ArrayList<>();
    private volatile TransactionLimits limits;

    /** Empty unless the transaction announced its databases. */
    private Set<String> planned = Set.of();

    private NamedParticipants named = NamedParticipants.UNNAMED;
    private String note = "";
    private boolean sealed;
    private int sessions;
    private volatile boolean endedFromOutside;
    private @Nullable Exception doom;
    private volatile CommitResult result = new CommitResult(Outcome.RUNNING, null);

    GlobalTransaction(Databases databases, TransactionEnlister.Terms terms, TransactionEnlister enlister) {
        this.databases = databases;
        this.enlister = enlister;
        hasReadASnapshot = terms.hasReadASnapshot();
        String name = terms.name();
        // Its end tells more than its package.
        label = name.substring(Math.max(0, name.length() - MAX_NAME_LENGTH));
        limits = terms.limits();
        databases.beforeTransaction();
        id = databases.engine().coordinator().begin();
    }

    TransactionLimits limits() {
        return limits;
    }

    /** False if it is too late for a plan. A listener's transaction has a broker's branch before it could make one. */
    synchronized boolean plan(Set<String> names, Duration timeLimit) {
        boolean nested = tasks.current().depth() > 0;
        if (sealed || nested || !branches.isEmpty() || !planned.isEmpty()) {
            return false;
        }
        planned = names;
        limits = limits.atMost(timeLimit);
        return true;
    }

    /** The only database must prepare if the broker does, so a bar there can end this branch with no log. */
    @Override
    public synchronized BranchId nextId(long node) {
        List<Long> sole = id.start().hasDecidingDatabase()
                ? List.of()
                : databases.soleDatabase().stream().toList();
        return new BranchId(id, node, new NamedParticipants(sole, false), ++sessions);
    }

    @Override
    public synchronized void add(Branch branch) throws SQLException {
        requireUnsealed();
        onBrokers.add(branch);
    }

    @Override
    public int remainingMillis() {
        return limits.remainingMillis();
    }

    @Override
    public boolean isEndedFromOutside() {
        return endedFromOutside;
    }

    private void requireUnsealed() throws SQLException {
        if (sealed) {
            throw new SQLException("The transaction has ended, or has timed out.", "25000");
        }
    }

    @Override
    public String id() {
        return id.toString();
    }

    @Override
    public synchronized void note(String text) {
        if (text.length() > MAX_NOTE_LENGTH) {
            throw new IllegalArgumentException("A note may have " + MAX_NOTE_LENGTH + " characters at most.");
        }
        note = text;
    }

    @Override
    public synchronized void onlyRead(String database) {
        JdbcBranch branch = existing(database);
        if (branch != null) {
            branch.onlyRead();
        }
    }

    String name() {
        return label;
    }

    /** The databases and the brokers' nodes that it has used or planned to. */
    synchronized List<String> participants() {
        return Stream.concat(
                        branches.keySet().stream(),
                        onBrokers.stream()
                                .map(one -> BrokerNode.nameOf(one.database()))
                                .distinct())
                .toList();
    }

    /** Why it did not simply commit, if that is known. */
    @Nullable
    Exception cause() {
        return result.cause();
    }

    @Override
    public Outcome outcome() {
        Outcome outcome = result.outcome();
        return outcome == Outcome.ABORTED && mayHaveKeptWork() ? Outcome.UNKNOWN : outcome;
    }

    @Override
    public Outcome outcome(String database) {
        Outcome outcome = outcome();
        JdbcBranch branch = outcome == Outcome.COMMITTING ? existing(database) : null;
        return branch != null && branch.hasCommitted() ? Outcome.COMMITTED : outcome;
    }

    @Override
    public void onEach(List<String> names, Visit visit) throws SQLException {
        if (!Thread.currentThread().equals(creator) || tasks.current().parent != null) {
            throw new IllegalStateException("Only the transaction's own thread can visit its databases.");
        }
        // One after another, so that the pools can tell when two transactions wait for each other's connections.
        Map<String, Connection> connections = new LinkedHashMap<>();
        for (String name : names) {
            Connection inSnapshot = enlister.snapshotOf(databases.get(name));
            connections.put(name, inSnapshot != null ? inSnapshot : connection(databases.get(name)));
        }
        Map<String, Exception> failures = new ConcurrentHashMap<>();
        List<ParticipantException> errors = databases.fanOut().toAll(List.copyOf(connections.keySet()), name -> {
            try (Connection connection = Objects.requireNonNull(connections.get(name))) {
                visit.run(name, connection);
            } catch (SQLException | RuntimeException failure) {
                failures.put(name, failure);
            }
        });
        for (String name : names) {
            if (failures.get(name) instanceof SQLException failure) {
                throw failure;
            }
            if (failures.get(name) instanceof RuntimeException failure) {
                throw failure;
            }
        }
        if (!errors.isEmpty()) {
            throw new IllegalStateException(
                    errors.get(0).reason(), errors.get(0).getCause());
        }
    }

    @Override
    public synchronized Set<String> troubled(Duration patience) {
        Set<String> troubled = new TreeSet<>();
        branches.forEach((name, branch) -> {
            if (branch.isTroubled(patience)) {
                troubled.add(name);
            }
        });
        return troubled;
    }

    @Override
    public void giveUpOn(String database) {
        JdbcBranch branch = existing(database);
        if (branch != null) {
            branch.giveUp();
        }
    }

    private synchronized @Nullable JdbcBranch existing(String database) {
        return branches.get(databases.get(database).name());
    }

    /** Whether it is to be serializable across databases. */
    synchronized boolean isOrdered() {
        return branches.values().stream().anyMatch(branch -> branch.ordering() != Ordering.NONE);
    }

    synchronized boolean mayHaveKeptWork() {
        return branches.values().stream().anyMatch(JdbcBranch::mayHaveKeptWork);
    }

    @Override
    public Thread thread() {
        return thread;
    }

    @Override
    public long beganMillis() {
        return beganMillis;
    }

    @Override
    public int enter(JdbcBranch branch) throws SQLException {
        return tasks.enter(branch, limits);
    }

    Connection connection(Database database) throws SQLException {
        try {
            return branch(database).connection();
        } catch (SQLException failure) {
            tasks.current().noteFailureToJoin(failure);
            throw failure;
        }
    }

    private synchronized JdbcBranch branch(Database database) throws SQLException {
        requireUnsealed();
        if (branches.isEmpty() && !planned.isEmpty()) {
            createPlannedBranches();
        }
        JdbcBranch branch = branches.get(database.name());
        if (branch == null) {
            if (!planned.isEmpty()) {
                throw new SQLException(
                        "Database \"%s\" is not in this transaction's plan, %s.".formatted(database.name(), planned),
                        "25000");
            }
            branch = database.branch(id, named, limits, this);
            branches.put(database.name(), branch);
        }
        return branch;
    }

    private void createPlannedBranches() throws SQLException {
        List<Long> ids = new ArrayList<>();
        for (String name : planned) {
            ids.add(databases.get(name).id());
        }
        // Only a bar in the deciding database counts, so its transactions have no use for the names.
        named = id.start().hasDecidingDatabase() ? named : NamedParticipants.of(ids);
        for (String name : planned) {
            branches.put(name, databases.get(name).branch(id, named, limits, this));
        }
    }

    /** Admits no more branches, and returns what the coordinator is to end. */
    synchronized SealedTransaction seal() {
        sealed = true;
        endedFromOutside = !Thread.currentThread().equals(creator);
        List<Branch> all = new ArrayList<>(branches.values());
        all.addAll(onBrokers);
        return new SealedTransaction(id, named, all, note, label, this::receiptBranch);
    }

    private Branch receiptBranch() throws ParticipantException {
        try {
            Database keeper = databases.receiptKeeper();
            keeper.requireAvailable();
            TransactionLimits writable =
                    new TransactionLimits(limits.deadlineNanos(), TransactionLimits.DEFAULT_ISOLATION, false);
            return keeper.branch(id, NamedParticipants.UNNAMED, writable, this);
        } catch (SQLException failure) {
            throw ParticipantException.refused("No database can keep its receipt. " + failure.getMessage(), failure);
        }
    }

    void ended(CommitResult how) {
        result = how;
    }

    /** Keeps it from committing, whatever nested transaction is open. */
    synchronized void doom(Exception reason) {
        doom = Objects.requireNonNullElse(doom, reason);
    }

    /** Why it must not commit although its branches may be sound, or null. */
    @Nullable
    Exception rollbackCause() {
        ScopeStack root = tasks.root;
        SQLException error = root.failureToJoin(root.base);
        if (error != null) {
            return ParticipantException.refused(
                    "An SQL error was caught and not rethrown, so the transaction cannot commit: " + error.getMessage(),
                    error);
        }
        if (root.isRollbackOnly(root.base)) {
            return ParticipantException.refused(
                    "A method marked it for rollback, after a savepoint that was never released.", null);
        }
        if (hasReadASnapshot.get() && isOrdered()) {
            return ParticipantException.refused(
                    "It has read a snapshot's past and used another database's present, so it cannot be serializable. Name that database in inSnapshot too, or use it in a transaction of its own.",
                    null);
        }
        for (SubTransaction<?> task : root.unretrieved(root.base)) {
            doom(ParticipantException.refused(
                    "A concurrent task failed, and nobody asked its future: " + task.failure(), task.failure()));
        }
        synchronized (this) {
            return doom;
        }
    }
}
