package dev.handfast.jta;

import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.jboss.tm.XAResourceWrapper;
import org.jspecify.annotations.Nullable;

/**
 * What Handfast's resources have in common. Narayana logs the name, and so knows after a crash that a transaction
 * which this resource no longer lists has been committed. Without it, it would retry for ever.
 */
public abstract class NamedXaResource implements XAResourceWrapper {

    private static final String NAME = "handfast";

    static XAException failure(int code, @Nullable Exception cause) {
        return (XAException)
                withCode(code, cause == null ? null : cause.getMessage()).initCause(cause);
    }

    static XAException withCode(int code, @Nullable String message) {
        XAException failure = new XAException(message);
        failure.errorCode = code;
        return failure;
    }

    @Override
    public String getJndiName() {
        return NAME;
    }

    @Override
    public String getProductName() {
        return NAME;
    }

    @Override
    public String getProductVersion() {
        return "1";
    }

    @Override
    public XAResource getResource() {
        return this;
    }

    @Override
    public void start(Xid xid, int flags) {
        // A branch starts when its database is first used.
    }

    @Override
    public void end(Xid xid, int flags) {
        // A branch ends with its transaction.
    }

    @Override
    public int prepare(Xid xid) throws XAException {
        throw new XAException(XAException.XAER_PROTO);
    }

    @Override
    public void forget(Xid xid) {
        // Nothing is kept for Narayana to clear.
    }

    @Override
    public boolean isSameRM(XAResource other) {
        return equals(other);
    }

    @Override
    public int getTransactionTimeout() {
        return 0;
    }

    @Override
    public boolean setTransactionTimeout(int seconds) {
        return false;
    }
}
