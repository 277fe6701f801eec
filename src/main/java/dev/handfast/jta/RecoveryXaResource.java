package dev.handfast.jta;

import com.arjuna.ats.jta.recovery.XAResourceRecoveryHelper;
import dev.handfast.commit.LogFailedException;
import dev.handfast.recovery.CoordinatorWithRecovery;
import dev.handfast.runtime.PlainXid;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;

/** Handfast as Narayana's recovery sees it: the transactions that an earlier start prepared for Narayana. */
final class RecoveryXaResource extends NamedXaResource implements XAResourceRecoveryHelper {

    private final CoordinatorWithRecovery engine;

    RecoveryXaResource(CoordinatorWithRecovery engine) {
        this.engine = engine;
    }

    @Override
    public Xid[] recover(int flags) {
        return engine.awaitingOuter().stream().map(PlainXid::new).toArray(Xid[]::new);
    }

    @Override
    public void commit(Xid xid, boolean onePhase) throws XAException {
        decide(xid, true);
    }

    @Override
    public void rollback(Xid xid) throws XAException {
        decide(xid, false);
    }

    @Override
    public boolean initialise(String parameters) {
        return true;
    }

    @Override
    public XAResource[] getXAResources() {
        return new XAResource[] {this};
    }

    /** Acknowledges once the decision is durable. Handfast's own recovery takes it to the databases. */
    private void decide(Xid xid, boolean commit) throws XAException {
        try {
            engine.outerDecided(PlainXid.textOf(xid), commit);
        } catch (LogFailedException failure) {
            throw failure(XAException.XAER_RMFAIL, failure);
        }
    }
}
