package dev.handfast.jms;

import dev.handfast.jta.TransactionEnlister;
import jakarta.jms.Connection;
import jakarta.jms.JMSException;
import jakarta.jms.Session;
import jakarta.jms.XAConnectionFactory;
import jakarta.transaction.TransactionManager;
import javax.transaction.xa.XAResource;
import org.messaginghub.pooled.jms.JmsPoolSession;
import org.messaginghub.pooled.jms.JmsPoolXAConnectionFactory;
import org.messaginghub.pooled.jms.pool.PooledConnection;
import org.messaginghub.pooled.jms.pool.PooledXAConnection;

/** Pooled sessions that are part of the current transaction if there is one, and ordinary ones if not. */
@SuppressWarnings("serial") // The pool is serializable for JNDI's sake. This one never travels.
final class EnlistingConnectionFactory extends JmsPoolXAConnectionFactory {

    private final TransactionEnlister enlister;
    private final String name;

    EnlistingConnectionFactory(
            XAConnectionFactory broker, String name, TransactionManager manager, TransactionEnlister enlister) {
        this.enlister = enlister;
        this.name = name;
        setConnectionFactory(broker);
        setTransactionManager(manager);
    }

    @Override
    protected PooledXAConnection createPooledConnection(Connection connection) {
        // The XA pool would turn a locally transacted session into one that acknowledges by itself.
        PooledConnection ordinary = new PooledConnection(connection);
        ordinary.setBlockIfSessionPoolIsFull(isBlockIfSessionPoolIsFull());
        ordinary.setBlockIfSessionPoolIsFullTimeout(getBlockIfSessionPoolIsFullTimeout());
        ordinary.setMaxSessionsPerConnection(getMaxSessionsPerConnection());
        ordinary.setUseAnonymousProducers(isUseAnonymousProducers());
        return new PooledXAConnection(connection, getTransactionManager()) {
            @Override
            public Session createSession(boolean transacted, int acknowledgeMode) throws JMSException {
                if (enlister.isInTask()) {
                    throw new jakarta.jms.IllegalStateException(TransactionEnlister.TASKS_ARE_FOR_JDBC);
                }
                return enlister.isInTransaction()
                        ? super.createSession(transacted, acknowledgeMode)
                        : ordinary.createSession(transacted, acknowledgeMode);
            }

            @Override
            protected XAResource createXaResource(JmsPoolSession session) throws JMSException {
                return new BrokerXaResource(super.createXaResource(session), name);
            }

            @Override
            public synchronized void close() {
                super.close();
                ordinary.close();
            }
        };
    }
}
