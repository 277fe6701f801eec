package dev.handfast.jta;

import dev.handfast.Plan;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.CommitResult;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.SealedTransaction;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.branch.BranchOwner;
import dev.handfast.jdbc.branch.JdbcBranch;
import dev.handfast.jdbc.branch.PoolAdmission;
import dev.handfast.jdbc.dialect.TransactionLimits;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Handfast's side of one JTA transaction: its branches, from the first connection to the outcome. */
final class GlobalTransaction implements Plan, BranchOwner {

    final TaskTurns turns = new TaskTurns();
    final TransactionLimits limits;

    private final Databases databases;
    private final TxId id;
    private final Thread thread = PoolAdmission.currentOwner();
    private final Map<String, JdbcBranch> branches = new TreeMap<>();

    /** Empty unless the transaction announced its databases. */
    private final Set<String> planned;

    private NamedParticipants named = NamedParticipants.UNNAMED;
    private String note = "";
    private boolean sealed;
    private @Nullable Exception doom;
    private volatile CommitResult result = new CommitResult(Outcome.RUNNING, null);

    GlobalTransaction(Databases databases, TransactionLimits limits, Set<String> planned) {
        this.databases = databases;
        this.limits = limits;
        this.planned = planned;
        id = databases.engine().coordinator().begin();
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
        JdbcBranch branch = branches.get(databases.get(database).name());
        if (branch != null) {
            branch.onlyRead();
        }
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

    synchronized boolean mayHaveKeptWork() {
        return branches.values().stream().anyMatch(JdbcBranch::mayHaveKeptWork);
    }

    @Override
    public Thread thread() {
        return thread;
    }

    @Override
    public int enter(JdbcBranch branch) throws SQLException {
        return turns.enter(branch, limits);
    }

    Connection connection(Database database) throws SQLException {
        try {
            return branch(database).connection();
        } catch (SQLException failure) {
            turns.current().noteFailureToJoin(failure);
            throw failure;
        }
    }

    private synchronized JdbcBranch branch(Database database) throws SQLException {
        if (sealed) {
            throw new SQLException("The transaction has ended, or has timed out.", "25000");
        }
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
        named = NamedParticipants.of(ids);
        for (String name : planned) {
            branches.put(name, databases.get(name).branch(id, named, limits, this));
        }
    }

    /** Admits no more branches, and returns what the coordinator is to end. */
    synchronized SealedTransaction seal() {
        sealed = true;
        return new SealedTransaction(id, named, List.copyOf(branches.values()), note);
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
    Exception objection() {
        ScopeStack root = turns.root;
        SQLException error = root.failureToJoin(root.base);
        if (error != null) {
            return ParticipantException.refused(
                    "An SQL error was caught and not rethrown, so the transaction cannot commit: " + error.getMessage(),
                    error);
        }
        if (root.isMarked(root.base)) {
            return ParticipantException.refused(
                    "A method marked it for rollback, after a savepoint that was never released.", null);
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
