package dev.handfast.bench;

import dev.handfast.rig.PostgresServer;
import jakarta.transaction.TransactionManager;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Semaphore;
import java.util.function.Consumer;
import javax.sql.XAConnection;
import javax.sql.XADataSource;
import org.postgresql.xa.PGXADataSource;
import org.springframework.transaction.jta.JtaTransactionManager;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import org.springframework.transaction.support.TransactionTemplate;

/** A peer with the cheapest pool there can be: a queue, which validates, wraps and resets nothing. */
final class PeerTransactions implements Transactions {

    private final List<XADataSource> sources = new ArrayList<>();
    private final Queue<Slot> free = new ConcurrentLinkedQueue<>();
    /** Fair, because letting newcomers overtake would ruin the peer's p99. */
    private final Semaphore permits = new Semaphore(0, true);

    private final TransactionManager manager;
    private final TransactionTemplate template;
    private int size;

    PeerTransactions(Manager peer, Path folder, List<String> urls) throws Exception {
        for (String url : urls) {
            PGXADataSource source = new PGXADataSource();
            source.setUrl(url);
            source.setUser(PostgresServer.USER);
            source.setPassword(PostgresServer.PASSWORD);
            sources.add(source);
        }
        manager = peer == Manager.ATOMIKOS
                ? Peers.atomikos(folder, sources)
                : Peers.narayana(folder, peer == Manager.NARAYANA_JOURNAL);
        JtaTransactionManager spring = new JtaTransactionManager(manager);
        spring.afterPropertiesSet();
        template = new TransactionTemplate(spring);
    }

    TransactionManager manager() {
        return manager;
    }

    /** Called while no transaction runs. */
    void resize(int wanted) throws SQLException {
        for (; size < wanted; size++) {
            free.add(new Slot());
            permits.release();
        }
        for (; size > wanted; size--) {
            permits.acquireUninterruptibly();
            for (XAConnection connection : free.remove().connections) {
                Peers.forget(connection.getXAResource());
                connection.close();
            }
        }
    }

    /** For work inside a transaction that a listener has begun. Its connections are free again when that has ended. */
    Shards forThisTransaction() {
        permits.acquireUninterruptibly();
        Slot slot = free.remove();
        TransactionSynchronizationManager.registerSynchronization(new TransactionSynchronization() {
            @Override
            public void afterCompletion(int status) {
                free.add(slot);
                permits.release();
            }
        });
        return slot;
    }

    @Override
    public void execute(Consumer<Shards> body) {
        permits.acquireUninterruptibly();
        Slot slot = free.remove();
        try {
            template.executeWithoutResult(status -> body.accept(slot));
        } finally {
            free.add(slot);
            permits.release();
        }
    }

    /** A connection to each shard, since every transfer needs them all. */
    private final class Slot implements Shards {

        private final List<XAConnection> connections = new ArrayList<>();
        private final List<Connection> handles = new ArrayList<>();

        Slot() throws SQLException {
            for (XADataSource source : sources) {
                XAConnection connection = source.getXAConnection();
                Peers.remember(connection.getXAResource(), source);
                connections.add(connection);
                handles.add(connection.getConnection());
            }
        }

        @Override
        public <T> T use(int shard, Work<T> work) throws Exception {
            if (!manager.getTransaction().enlistResource(connections.get(shard).getXAResource())) {
                throw new SQLException("Shard " + Traffic.shardName(shard) + " could not be enlisted");
            }
            return work.on(handles.get(shard));
        }
    }
}
