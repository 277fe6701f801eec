package dev.handfast.jta;

import dev.handfast.Plan.Outcome;
import dev.handfast.commit.CommitResult;
import dev.handfast.commit.Coordinator;
import dev.handfast.commit.SealedTransaction;
import dev.handfast.commit.Vote;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.runtime.PlainXid;
import java.util.function.Function;
import java.util.function.Supplier;
import javax.transaction.xa.XAException;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * All of one transaction's databases, as the single resource that Narayana sees. Narayana takes a runtime exception
 * from commit for success, and most error codes for a rollback, so only exact codes ever leave this class.
 */
final class HandfastXaResource extends NamedXaResource {

    private static final Logger LOG = LoggerFactory.getLogger(HandfastXaResource.class);

    private final Databases databases;
    private final Coordinator coordinator;
    private final GlobalTransaction tx;
    private final Tracing tracing;
    private final Thread owner = Thread.currentThread();

    private volatile Vote.@Nullable Yes vote;

    HandfastXaResource(Databases databases, GlobalTransaction tx, Tracing tracing) {
        this.databases = databases;
        this.tracing = tracing;
        this.coordinator = databases.engine().coordinator();
        this.tx = tx;
    }

    @Override
    public void commit(Xid xid, boolean onePhase) throws XAException {
        Vote.Yes yes = vote;
        CommitResult result = (CommitResult) tracing.commit(
                tx, () -> run(() -> yes == null ? ifWhole(coordinator::commit) : coordinator.commit(yes)));
        if (result.outcome() == Outcome.ABORTED && Sql.isConflict(result.cause()) && tx.isOrdered()) {
            // Narayana logs it as a warning, and this is routine. The application gets the cause from its manager.
            XAException brief = withCode(XAException.XA_RBROLLBACK, "It lost a conflict, and may be run again.");
            brief.setStackTrace(new StackTraceElement[0]);
            throw brief;
        }
        if (result.outcome() == Outcome.ABORTED) {
            throw failure(XAException.XA_RBROLLBACK, result.cause());
        }
        if (result.outcome() == Outcome.UNKNOWN) {
            // After our yes vote the outer decision stands, and this code makes Narayana deliver it again.
            throw failure(yes == null ? XAException.XA_HEURHAZ : XAException.XAER_RMFAIL, result.cause());
        }
    }

    @Override
    public int prepare(Xid xid) throws XAException {
        Vote answer = run(() -> ifWhole(work -> coordinator.prepareFor(PlainXid.textOf(xid), work)));
        if (answer instanceof Vote.Yes yes) {
            vote = yes;
            return XA_OK;
        }
        CommitResult result = (CommitResult) answer;
        if (result.outcome() != Outcome.COMMITTED) {
            throw failure(XAException.XA_RBROLLBACK, result.cause());
        }
        return XA_RDONLY;
    }

    @Override
    public void rollback(Xid xid) {
        Vote.Yes yes = vote;
        if (tx.outcome() == Outcome.RUNNING) {
            run(() -> yes == null ? coordinator.rollback(tx.seal(), null) : coordinator.rollback(yes));
        }
    }

    private Vote ifWhole(Function<SealedTransaction, Vote> step) {
        SealedTransaction work = tx.seal();
        Exception rollbackCause = tx.rollbackCause();
        return rollbackCause == null ? step.apply(work) : coordinator.rollback(work, rollbackCause);
    }

    /** Narayana's timeout thread gets interrupted, and an application's thread may arrive so. */
    private Vote run(Supplier<Vote> step) {
        boolean interrupted = Thread.interrupted();
        Vote answer;
        try {
            answer = Thread.currentThread().equals(owner) ? step.get() : databases.sheltered(step);
        } catch (RuntimeException | Error unexpected) {
            LOG.error("Transaction {} was cut short, and its outcome is unknown until a restart", tx.id(), unexpected);
            answer = new CommitResult(Outcome.UNKNOWN, new IllegalStateException(unexpected));
        } finally {
            if (interrupted) {
                Thread.currentThread().interrupt();
            }
        }
        if (answer instanceof CommitResult result) {
            tx.ended(result);
        }
        return answer;
    }

    @Override
    public Xid[] recover(int flags) {
        return new Xid[0];
    }
}
