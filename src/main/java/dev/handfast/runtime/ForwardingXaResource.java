package dev.handfast.runtime;

import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;

/** Passes every call on to a driver's XAResource. */
public abstract class ForwardingXaResource implements XAResource {

    protected abstract XAResource target();

    @Override
    public void start(Xid xid, int flags) throws XAException {
        target().start(xid, flags);
    }

    @Override
    public void end(Xid xid, int flags) throws XAException {
        target().end(xid, flags);
    }

    @Override
    public int prepare(Xid xid) throws XAException {
        return target().prepare(xid);
    }

    @Override
    public void commit(Xid xid, boolean onePhase) throws XAException {
        target().commit(xid, onePhase);
    }

    @Override
    public void rollback(Xid xid) throws XAException {
        target().rollback(xid);
    }

    @Override
    public Xid[] recover(int flags) throws XAException {
        return target().recover(flags);
    }

    @Override
    public void forget(Xid xid) throws XAException {
        target().forget(xid);
    }

    @Override
    public int getTransactionTimeout() throws XAException {
        return target().getTransactionTimeout();
    }

    @Override
    public boolean setTransactionTimeout(int seconds) throws XAException {
        return target().setTransactionTimeout(seconds);
    }

    @Override
    public boolean isSameRM(XAResource other) {
        return equals(other);
    }
}
