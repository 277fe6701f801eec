package dev.handfast.jta;

import dev.handfast.jdbc.branch.JdbcBranch;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.springframework.transaction.UnexpectedRollbackException;

/**
 * The nested transactions that one thread has open in a transaction. The thread that began the transaction has one such
 * stack, and so has each concurrent task. Branches are called outside its lock, which a timeout must be able to take.
 */
final class ScopeStack {

    /** The transaction itself at level 0, a nested transaction, or a task. */
    static final class Scope {
        private final int level;
        private final List<SubTransaction<?>> failedTasks = new ArrayList<>();

        /** JTA's own rollback-only flag cannot be taken back, so a failure inside a nested transaction is noted here instead. */
        private boolean rollbackOnly;

        /** No branch knows of this error. If it was caught, a commit would leave out that database's part of the work. */
        private @Nullable SQLException failureToJoin;

        /** Brings an ORM's cache back to how it was when this scope began. */
        Runnable restoreCaches = () -> {};

        private Scope(int level) {
            this.level = level;
        }
    }

    final @Nullable ScopeStack parent;
    final Scope base;

    /** Those that it has used, itself or through its tasks. A task keeps its siblings from them until it ends. */
    final Set<JdbcBranch> branches = ConcurrentHashMap.newKeySet();

    private final List<Scope> scopes = new ArrayList<>();
    private volatile int depth;

    ScopeStack(@Nullable ScopeStack parent) {
        this.parent = parent;
        depth = parent == null ? 0 : parent.depth + 1;
        base = new Scope(depth);
        scopes.add(base);
    }

    int depth() {
        return depth;
    }

    synchronized Scope nest() {
        scopes.add(new Scope(++depth));
        return innermost();
    }

    synchronized boolean isOpen(Scope scope) {
        return scopes.contains(scope);
    }

    /** Marks the innermost nested transaction or task for rollback. False if there is none. */
    synchronized boolean setInnermostRollbackOnly() {
        innermost().rollbackOnly = depth > 0;
        return depth > 0;
    }

    synchronized void noteFailureToJoin(SQLException failure) {
        innermost().failureToJoin = Objects.requireNonNullElse(innermost().failureToJoin, failure);
    }

    synchronized void noteFailedTasks(List<? extends SubTransaction<?>> tasks) {
        innermost().failedTasks.addAll(tasks);
    }

    /** The failed tasks in this scope and those within it, whose futures nobody has asked. */
    synchronized List<SubTransaction<?>> unretrieved(Scope scope) {
        return from(scope)
                .flatMap(one -> one.failedTasks.stream())
                .filter(task -> !task.wasAsked())
                .toList();
    }

    /** A savepoint that was never released passes its flag on to whatever encloses it. */
    synchronized boolean isRollbackOnly(Scope scope) {
        return from(scope).anyMatch(one -> one.rollbackOnly);
    }

    synchronized @Nullable SQLException failureToJoin(Scope scope) {
        return from(scope)
                .map(one -> one.failureToJoin)
                .filter(Objects::nonNull)
                .findFirst()
                .orElse(null);
    }

    /** Why the scope's work cannot be kept, or null if it can. */
    @Nullable
    UnexpectedRollbackException rollbackCause(Scope scope) throws SQLException {
        String rolledBack = "The nested transaction was rolled back: ";
        SQLException error = failureToJoin(scope);
        for (JdbcBranch branch : branches) {
            error = error != null ? error : branch.swallowedError(scope.level);
        }
        if (error != null) {
            return new UnexpectedRollbackException(
                    rolledBack + "an SQL error was caught and not rethrown: " + error.getMessage(), error);
        }
        return isRollbackOnly(scope)
                ? new UnexpectedRollbackException(rolledBack + "a method within it marked it for rollback.")
                : null;
    }

    /** Leaves the scope open. A branch that fails here has lost its connection, and will refuse the commit. */
    void rollBackTo(Scope scope) throws SQLException {
        synchronized (this) {
            keepUpTo(scope.level);
            scope.rollbackOnly = false;
            scope.failureToJoin = null;
            scope.failedTasks.clear();
        }
        for (JdbcBranch branch : branches) {
            branch.rollBackTo(scope.level);
        }
    }

    /** Leaves its work, and the failures of its tasks, to the scope around it. */
    void release(Scope scope) throws SQLException {
        List<SubTransaction<?>> inherited = unretrieved(scope);
        if (scope.equals(base)) {
            Objects.requireNonNull(parent).noteFailedTasks(inherited);
        } else {
            keepUpTo(scope.level - 1);
            noteFailedTasks(inherited);
        }
        for (JdbcBranch branch : branches) {
            branch.releaseSavepoint(scope.level);
        }
    }

    private synchronized void keepUpTo(int level) {
        scopes.subList(level - base.level + 1, scopes.size()).clear();
        depth = level;
    }

    private Scope innermost() {
        return scopes.get(scopes.size() - 1);
    }

    private Stream<Scope> from(Scope scope) {
        return scopes.stream().skip(scope.level - base.level);
    }
}
