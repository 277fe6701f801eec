package dev.handfast.jdbc.dialect;

import java.sql.SQLException;
import java.util.Map;
import java.util.Objects;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;

/**
 * An unknown driver's XAResource, read by the XA specification. Each failure leaves with an SQL cause, whose state is a
 * {@linkplain Sql#isRefusal refusal} only if the branch has certainly been rolled back.
 */
final class StrictXaResource implements XAResource {

    private static final Map<Integer, String> NAMES = Map.ofEntries(
            Map.entry(XAException.XA_RETRY, "XA_RETRY"),
            Map.entry(XAException.XA_HEURMIX, "XA_HEURMIX"),
            Map.entry(XAException.XA_HEURRB, "XA_HEURRB"),
            Map.entry(XAException.XA_HEURCOM, "XA_HEURCOM"),
            Map.entry(XAException.XA_HEURHAZ, "XA_HEURHAZ"),
            Map.entry(XAException.XAER_RMERR, "XAER_RMERR"),
            Map.entry(XAException.XAER_NOTA, "XAER_NOTA"),
            Map.entry(XAException.XAER_INVAL, "XAER_INVAL"),
            Map.entry(XAException.XAER_PROTO, "XAER_PROTO"),
            Map.entry(XAException.XAER_RMFAIL, "XAER_RMFAIL"),
            Map.entry(XAException.XAER_DUPID, "XAER_DUPID"),
            Map.entry(XAException.XAER_OUTSIDE, "XAER_OUTSIDE"));
    private static final String ROLLED_BACK = "40000";
    private static final String UNKNOWN = "HY000";

    private final XAResource driver;
    /** The branch that was started here, until it is known to have ended. */
    private volatile @Nullable Xid branch;

    private volatile boolean associated;
    private volatile boolean askedToPrepare;

    StrictXaResource(XAResource driver) {
        this.driver = driver;
    }

    @Nullable
    Xid branch() {
        return branch;
    }

    boolean isUnprepared() {
        return branch != null && !askedToPrepare;
    }

    void rollBackUnprepared() throws XAException {
        Xid open = Objects.requireNonNull(branch);
        try {
            if (associated) {
                end(open, TMSUCCESS);
            }
        } catch (XAException failure) {
            if (!isRollback(failure)) {
                throw failure;
            }
        }
        rollback(open);
    }

    @Override
    public void start(Xid xid, int flags) throws XAException {
        // Before the call, which may have its effect and fail.
        branch = xid;
        askedToPrepare = false;
        try {
            driver.start(xid, flags);
            associated = true;
        } catch (XAException failure) {
            throw explained(failure, UNKNOWN);
        }
    }

    @Override
    public void end(Xid xid, int flags) throws XAException {
        associated = false;
        try {
            driver.end(xid, flags);
        } catch (XAException failure) {
            // Whatever happened, it will never be asked to commit.
            throw explained(failure, Objects.requireNonNullElse(rollbackState(failure), ROLLED_BACK));
        }
    }

    @Override
    public int prepare(Xid xid) throws XAException {
        askedToPrepare = true;
        try {
            if (driver.prepare(xid) == XA_RDONLY) {
                throw new XAException("it voted read-only although it had been written to");
            }
            return XA_OK;
        } catch (XAException failure) {
            String state = failure.errorCode == XAException.XAER_NOTA ? ROLLED_BACK : rollbackState(failure);
            askedToPrepare = state == null;
            throw explained(failure, Objects.requireNonNullElse(state, UNKNOWN));
        }
    }

    /** A heuristic outcome of a prepared branch is left for recovery, which finds the branch listed. */
    @Override
    public void commit(Xid xid, boolean onePhase) throws XAException {
        try {
            driver.commit(xid, onePhase);
        } catch (XAException failure) {
            int code = failure.errorCode;
            if (!onePhase || (code != XAException.XA_HEURCOM && code != XAException.XA_HEURRB)) {
                throw explained(failure, Objects.requireNonNullElse(onePhase ? rollbackState(failure) : null, UNKNOWN));
            }
            try {
                driver.forget(xid);
            } catch (XAException stillListed) {
                // Recovery finds it, and the outcome is known all the same.
            }
            if (code == XAException.XA_HEURRB) {
                throw explained(failure, ROLLED_BACK);
            }
        }
        ended(xid);
    }

    @Override
    public void rollback(Xid xid) throws XAException {
        try {
            driver.rollback(xid);
        } catch (XAException failure) {
            if (!isRollback(failure) && failure.errorCode != XAException.XAER_NOTA) {
                throw explained(failure, UNKNOWN);
            }
        }
        ended(xid);
    }

    private void ended(Xid xid) {
        if (xid.equals(branch)) {
            branch = null;
        }
    }

    @Override
    public Xid[] recover(int flags) throws XAException {
        try {
            return Objects.requireNonNullElseGet(driver.recover(flags), () -> new Xid[0]);
        } catch (XAException failure) {
            throw explained(failure, UNKNOWN);
        }
    }

    @Override
    public void forget(Xid xid) throws XAException {
        driver.forget(xid);
    }

    @Override
    public boolean isSameRM(XAResource other) {
        return equals(other);
    }

    @Override
    public int getTransactionTimeout() throws XAException {
        return driver.getTransactionTimeout();
    }

    @Override
    public boolean setTransactionTimeout(int seconds) throws XAException {
        return driver.setTransactionTimeout(seconds);
    }

    private static boolean isRollback(XAException failure) {
        return failure.errorCode >= XAException.XA_RBBASE && failure.errorCode <= XAException.XA_RBEND;
    }

    /** Null unless the failure proves a rollback. Some drivers have only XAER_RMERR for a broken constraint or a conflict. */
    private static @Nullable String rollbackState(XAException failure) {
        String own = Sql.state(failure);
        if (own.matches("23...|40001") && !Sql.isHeuristic(failure)) {
            return own;
        }
        return switch (failure.errorCode) {
            case XAException.XA_RBDEADLOCK, XAException.XA_RBTRANSIENT -> "40001";
            case XAException.XA_RBINTEGRITY -> "23000";
            default -> isRollback(failure) ? ROLLED_BACK : null;
        };
    }

    private static XAException explained(XAException failure, String state) {
        Throwable detail = Objects.requireNonNullElse(failure.getCause(), failure);
        String name =
                isRollback(failure) ? "it rolled the branch back" : NAMES.getOrDefault(failure.errorCode, "XA failed");
        String message = detail.getMessage() == null ? name : name + ": " + detail.getMessage();
        return (XAException) new XAException(failure.errorCode).initCause(new SQLException(message, state, failure));
    }
}
