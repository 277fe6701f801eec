package dev.handfast.jms;

import dev.handfast.jdbc.Databases;
import dev.handfast.jta.TransactionEnlister;
import jakarta.jms.Connection;
import jakarta.jms.JMSException;
import jakarta.jms.XAConnection;
import jakarta.jms.XAConnectionFactory;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import org.messaginghub.pooled.jms.JmsPoolXAConnectionFactory;
import org.messaginghub.pooled.jms.pool.PooledConnectionKey;
import org.messaginghub.pooled.jms.pool.PooledXAConnection;

/** Pooled sessions that are part of the current transaction if there is one, and ordinary ones if not. */
@SuppressWarnings("serial") // The pool is serializable for JNDI's sake. This one never travels.
final class EnlistingConnectionFactory extends JmsPoolXAConnectionFactory {

    final Broker broker;

    /** For each connection that has none. */
    @Nullable
    String clientId;

    private final Databases databases;
    private final TransactionEnlister enlister;
    private final Object lock = new Object();
    private volatile @Nullable BrokerSupervisor supervisor;

    EnlistingConnectionFactory(
            XAConnectionFactory factory, Broker broker, Databases databases, TransactionEnlister enlister) {
        this.broker = broker;
        this.databases = databases;
        this.enlister = enlister;
        setConnectionFactory(factory);
    }

    /** Made at first need, which may come before the application has started, or after it has stopped. */
    BrokerSupervisor supervisor() {
        BrokerSupervisor running = supervisor;
        if (running != null) {
            return running;
        }
        synchronized (lock) {
            supervisor = Objects.requireNonNullElseGet(supervisor, () -> new BrokerSupervisor(broker, databases));
            return supervisor;
        }
    }

    @Nullable
    BrokerSupervisor supervisorIfAny() {
        return supervisor;
    }

    void stopSupervising() {
        synchronized (lock) {
            if (supervisor != null) {
                supervisor.close();
                supervisor = null;
            }
        }
    }

    @Override
    protected XAConnection createProviderConnection(PooledConnectionKey key) throws JMSException {
        XAConnection connection = super.createProviderConnection(key);
        try {
            if (clientId != null && connection.getClientID() == null) {
                connection.setClientID(clientId);
            }
        } catch (JMSException inUse) {
            connection.close();
            throw inUse;
        }
        broker.login = new BrokerProduct.Login(key.getUserName(), key.getPassword());
        return connection;
    }

    @Override
    protected PooledXAConnection createPooledConnection(Connection connection) {
        return new EnlistingConnection((XAConnection) connection, broker, this::supervisor, enlister);
    }
}
