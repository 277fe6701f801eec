package dev.handfast.jta;

import dev.handfast.Plan;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.CommitResult;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.SealedTransaction;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.branch.JdbcBranch;
import dev.handfast.jdbc.dialect.TransactionLimits;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Handfast's side of one JTA transaction: its branches, from the first connection to the outcome. */
final class GlobalTransaction implements Plan {

    private final Databases databases;
    private final TxId id;
    private final Map<String, JdbcBranch> branches = new TreeMap<>();
    private final List<NestingTransactionObject.Scope> scopes = new ArrayList<>();
    private final TransactionLimits limits;

    /** Empty unless the transaction announced its databases. */
    private final Set<String> planned;

    private NamedParticipants named = NamedParticipants.UNNAMED;
    private String note = "";
    private boolean sealed;
    private @Nullable SQLException failureToJoin;
    private int failureLevel;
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

    @Override
    public Outcome outcome() {
        return result.outcome();
    }

    /** Why it did not simply commit, if that is known. */
    @Nullable
    Exception cause() {
        return result.cause();
    }

    Connection connection(Database database) throws SQLException {
        try {
            return branch(database).connection();
        } catch (SQLException failure) {
            noteFailureToJoin(failure);
            throw failure;
        }
    }

    private synchronized void noteFailureToJoin(SQLException failure) {
        if (failureToJoin == null) {
            failureToJoin = failure;
            failureLevel = scopes.size();
        }
    }

    /** No branch knows of this error. If it was caught, a commit would leave out that database's part of the work. */
    synchronized @Nullable SQLException failureToJoin(int fromLevel) {
        return failureLevel >= fromLevel ? failureToJoin : null;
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
            branch = database.branch(id, named, limits);
            branches.put(database.name(), branch);
        }
        branch.savepoints.nest(scopes.size());
        return branch;
    }

    private void createPlannedBranches() throws SQLException {
        List<Long> ids = new ArrayList<>();
        for (String name : planned) {
            ids.add(databases.get(name).id());
        }
        named = NamedParticipants.of(ids);
        for (String name : planned) {
            branches.put(name, databases.get(name).branch(id, named, limits));
        }
    }

    synchronized NestingTransactionObject.Scope nest() {
        NestingTransactionObject.Scope scope = new NestingTransactionObject.Scope(scopes.size() + 1);
        scopes.add(scope);
        branches.values().forEach(branch -> branch.savepoints.nest(scope.level));
        return scope;
    }

    synchronized boolean isOpen(NestingTransactionObject.Scope scope) {
        return scopes.contains(scope);
    }

    synchronized boolean markInnermost() {
        if (!scopes.isEmpty()) {
            scopes.get(scopes.size() - 1).rollbackOnly = true;
        }
        return !scopes.isEmpty();
    }

    /** The mark of a savepoint that was never released falls on whatever encloses it. */
    synchronized boolean isMarkedFrom(int level) {
        return scopes.stream().anyMatch(scope -> scope.level >= level && scope.rollbackOnly);
    }

    @Nullable
    SQLException swallowedError(NestingTransactionObject.Scope scope) throws SQLException {
        for (JdbcBranch branch : keepScopes(Integer.MAX_VALUE)) {
            SQLException error = branch.savepoints.swallowedError(scope.level);
            if (error != null) {
                return error;
            }
        }
        return failureToJoin(scope.level);
    }

    /** A branch that fails here has lost its connection, and will refuse the commit. */
    void rollBackTo(NestingTransactionObject.Scope scope) throws SQLException {
        synchronized (this) {
            scope.rollbackOnly = false;
            failureToJoin = failureLevel >= scope.level ? null : failureToJoin;
        }
        for (JdbcBranch branch : keepScopes(scope.level)) {
            branch.savepoints.rollBackTo(scope.level);
        }
    }

    void release(NestingTransactionObject.Scope scope) throws SQLException {
        for (JdbcBranch branch : keepScopes(scope.level - 1)) {
            branch.savepoints.release(scope.level);
        }
    }

    /** Returns the branches, so that they are called outside this lock, which a timeout must be able to take. */
    private synchronized List<JdbcBranch> keepScopes(int levels) {
        scopes.subList(Math.min(levels, scopes.size()), scopes.size()).clear();
        return List.copyOf(branches.values());
    }

    /** Admits no more branches, and returns what the coordinator is to end. */
    synchronized SealedTransaction seal() {
        sealed = true;
        return new SealedTransaction(id, named, List.copyOf(branches.values()), note);
    }

    void ended(CommitResult how) {
        result = how;
    }
}
