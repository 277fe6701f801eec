package dev.handfast.jta;

import dev.handfast.jdbc.branch.BranchOwner;
import dev.handfast.jdbc.branch.JdbcBranch;
import dev.handfast.jdbc.dialect.TransactionLimits;
import java.sql.SQLException;
import java.sql.SQLTimeoutException;
import java.sql.SQLTransactionRollbackException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The concurrent tasks of one transaction, and which of them has locked each database. A task keeps a database from its
 * first use to its own end, which is what makes siblings atomic to each other.
 */
final class TaskLocks {

    final ScopeStack root = new ScopeStack(null);

    private final Map<Thread, ScopeStack> byThread = new ConcurrentHashMap<>();
    private final Map<ScopeStack, ScopeStack> waitsFor = new HashMap<>();
    private volatile boolean anyRunning;

    /** The calling thread's. */
    ScopeStack current() {
        return anyRunning ? byThread.getOrDefault(Thread.currentThread(), root) : root;
    }

    /** Makes that thread a task of the calling one. */
    synchronized void begin(Thread thread) {
        byThread.put(thread, new ScopeStack(current()));
        anyRunning = true;
    }

    synchronized void end(Thread thread) {
        byThread.remove(thread);
        anyRunning = !byThread.isEmpty();
        notifyAll();
    }

    /** See {@link BranchOwner#enter}. */
    int enter(JdbcBranch branch, TransactionLimits limits) throws SQLException {
        ScopeStack stack = current();
        if (!anyRunning) {
            if (!root.branches.contains(branch)) {
                root.branches.add(branch);
            }
        } else if (stack.parent == null) {
            throw new SQLException(
                    "Only its concurrent tasks may use this transaction until they have ended.", "25000");
        } else if (!stack.branches.contains(branch)) {
            try {
                take(stack, branch, stack, limits);
            } catch (SQLException failure) {
                stack.noteFailureToJoin(failure);
                throw failure;
            }
        }
        return stack.depth();
    }

    /** A task within a task needs its parent to have the database too. */
    private synchronized void take(ScopeStack stack, JdbcBranch branch, ScopeStack asker, TransactionLimits limits)
            throws SQLException {
        if (stack.parent != null) {
            take(stack.parent, branch, asker, limits);
            for (ScopeStack holder = holder(stack, branch); holder != null; holder = holder(stack, branch)) {
                await(holder, asker, limits);
            }
        }
        stack.branches.add(branch);
    }

    private @Nullable ScopeStack holder(ScopeStack stack, JdbcBranch branch) {
        return byThread.values().stream()
                .filter(other -> !other.equals(stack)
                        && Objects.equals(other.parent, stack.parent)
                        && other.branches.contains(branch))
                .findAny()
                .orElse(null);
    }

    @SuppressWarnings("WaitNotInLoop") // The caller has the loop.
    private synchronized void await(ScopeStack holder, ScopeStack asker, TransactionLimits limits) throws SQLException {
        if (dependsOn(holder, asker)) {
            throw new SQLTransactionRollbackException(
                    "This task was aborted to break a deadlock: it needs a database that a sibling has, which waits for one of its own. Run it again.",
                    "40P01");
        }
        int millis = limits.remainingMillis();
        if (millis == 0) {
            throw new SQLTimeoutException(
                    "The transaction has timed out while a sibling task had the database.", "57014");
        }
        waitsFor.put(asker, holder);
        try {
            wait(millis);
        } catch (InterruptedException interrupt) {
            Thread.currentThread().interrupt();
            throw new SQLException("The wait for a sibling task was interrupted.", "57014", interrupt);
        } finally {
            waitsFor.remove(asker);
        }
    }

    /** A task cannot end before its own tasks have, nor before the one that it waits for. */
    private boolean dependsOn(ScopeStack task, ScopeStack target) {
        Set<ScopeStack> reached = new HashSet<>();
        for (Deque<ScopeStack> next = new ArrayDeque<>(List.of(task)); !next.isEmpty(); ) {
            ScopeStack one = next.remove();
            if (reached.add(one)) {
                Stream.ofNullable(waitsFor.get(one)).forEach(next::add);
                byThread.values().stream()
                        .filter(child -> one.equals(child.parent))
                        .forEach(next::add);
            }
        }
        return reached.contains(target);
    }
}
