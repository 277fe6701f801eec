package dev.handfast.jms;

import jakarta.jms.JMSException;
import jakarta.jms.Session;
import jakarta.jms.XAConnection;
import jakarta.jms.XAConnectionFactory;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.List;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;

/** What differs between broker products, for one connection factory. JMS itself knows nothing of nodes. */
interface BrokerProduct {

    /** How long recovery waits for a node to take a connection. */
    int CONNECT_MILLIS = 2_000;

    /**
     * The node behind a connection.
     *
     * @param id the same across its restarts
     * @param hosts where it, or a standby with its store, may be found. No secret is among them
     * @param process differs between two running brokers that would otherwise pass for one node
     */
    record Identity(long id, List<String> hosts, String process) {

        static long idOf(String lastingName) {
            try {
                byte[] hash = MessageDigest.getInstance("SHA-256").digest(lastingName.getBytes(StandardCharsets.UTF_8));
                return ByteBuffer.wrap(hash).getLong();
            } catch (NoSuchAlgorithmException everyJdkHasIt) {
                throw new IllegalStateException(everyJdkHasIt);
            }
        }
    }

    /** What the application gives when it asks for a connection. Both are null where the factory has its own. */
    record Login(@Nullable String user, @Nullable String password) {

        XAConnection connect(XAConnectionFactory factory) throws JMSException {
            return user == null && password == null
                    ? factory.createXAConnection()
                    : factory.createXAConnection(user, password);
        }

        @Override
        public String toString() {
            return "a login";
        }
    }

    /** A connection of recovery's own, and what else to close with it. */
    record Dialled(XAConnection connection, Runnable afterClose) {

        void close() throws JMSException {
            try {
                connection.close();
            } finally {
                afterClose.run();
            }
        }
    }

    /** By the names of its classes, since the other product's are not there. */
    static BrokerProduct of(XAConnectionFactory factory, String origin) {
        for (Class<?> type = factory.getClass(); type != null; type = type.getSuperclass()) {
            if (type.getName().equals("org.apache.activemq.artemis.jms.client.ActiveMQConnectionFactory")) {
                return new Artemis(factory);
            }
            if (type.getName().equals("org.apache.activemq.ActiveMQConnectionFactory")) {
                return new ActiveMqClassic(factory);
            }
        }
        return new OtherProduct(factory, origin);
    }

    String name();

    /** Every host that the factory may lead to, as far as is known by now. */
    List<String> hosts();

    /** Reaches that host alone, with the factory's other settings, and never connects again by itself. */
    Dialled dial(String host, Login login) throws JMSException;

    /**
     * Tells which node a connection has reached.
     *
     * @param known the hosts of the node that it was dialled to find, or none
     */
    Identity identify(XAConnection connection, List<String> known, Login login) throws JMSException, XAException;

    /** Something that stays equal for as long as the session is certainly on the same node. */
    default Object link(XAConnection connection, XAResource session) {
        return connection;
    }

    /** A session that is what it is asked to be, and part of no XA transaction. */
    default Session ordinarySession(XAConnection connection, boolean transacted, int acknowledgeMode)
            throws JMSException {
        return connection.createSession(transacted, acknowledgeMode);
    }

    /** Keeps the client from sending the branch's work again once it may have prepared. */
    default void beforePrepare(XAConnection connection, Xid branch) throws JMSException {}

    /** Breaks a connection on which calls wait for a lock, as they do while the client connects again. Its users are told. */
    default void sever(XAConnection connection) {}

    /** Whether closing a session leaves its consumers open, with their messages, until its branch has ended over that connection. */
    default boolean defersClosing() {
        return false;
    }
}
