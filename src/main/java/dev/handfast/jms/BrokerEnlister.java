package dev.handfast.jms;

import com.arjuna.ats.jta.recovery.XAResourceRecoveryHelper;
import dev.handfast.jdbc.Databases;
import dev.handfast.jta.BrokerScans;
import dev.handfast.jta.ThreadBoundResources;
import dev.handfast.jta.TransactionEnlister;
import jakarta.jms.ConnectionFactory;
import jakarta.jms.XAConnectionFactory;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Supplier;
import javax.transaction.xa.XAResource;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.jms.XAConnectionFactoryWrapper;
import org.springframework.context.SmartLifecycle;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import org.springframework.util.function.SingletonSupplier;

/** What Spring Boot hands the broker's XA connection factory to. Its sessions then join Handfast's transactions. */
final class BrokerEnlister
        implements XAConnectionFactoryWrapper,
                XAResourceRecoveryHelper,
                BrokerScans,
                ThreadBoundResources,
                SmartLifecycle,
                AutoCloseable {

    private static final Duration LONGEST_WAIT = Duration.ofSeconds(30);

    private final Databases databases;
    private final TransactionEnlister enlister;
    private final Binder settings;
    private final List<EnlistingConnectionFactory> pools = new CopyOnWriteArrayList<>();
    private final List<NarayanaBranches> forNarayana = new CopyOnWriteArrayList<>();
    private final Supplier<CallLimits> limits = SingletonSupplier.of(CallLimits::new);

    private volatile boolean running;

    BrokerEnlister(Databases databases, TransactionEnlister enlister, Binder settings) {
        this.databases = databases;
        this.enlister = enlister;
        this.settings = settings;
    }

    @Override
    public synchronized ConnectionFactory wrapConnectionFactory(XAConnectionFactory factory) {
        String application =
                settings.bind("spring.application.name", String.class).orElseGet(() -> "");
        Broker broker = new Broker(factory, application, pools.size() + 1, limits.get());
        EnlistingConnectionFactory pool = new EnlistingConnectionFactory(factory, broker, databases, enlister);
        pool.setBlockIfSessionPoolIsFullTimeout(LONGEST_WAIT.toMillis());
        for (String prefix : List.of("spring.activemq.pool.", "spring.artemis.pool.")) {
            settings.bind(prefix + "max-connections", Integer.class).ifBound(pool::setMaxConnections);
            settings.bind(prefix + "max-sessions-per-connection", Integer.class)
                    .ifBound(pool::setMaxSessionsPerConnection);
            settings.bind(prefix + "block-if-full", Boolean.class).ifBound(pool::setBlockIfSessionPoolIsFull);
            settings.bind(prefix + "use-anonymous-producers", Boolean.class).ifBound(pool::setUseAnonymousProducers);
            settings.bind(prefix + "block-if-full-timeout", Duration.class)
                    .map(Duration::toMillis)
                    .ifBound(pool::setBlockIfSessionPoolIsFullTimeout);
            settings.bind(prefix + "idle-timeout", Duration.class)
                    .map(time -> (int) time.toMillis())
                    .ifBound(pool::setConnectionIdleTimeout);
            settings.bind(prefix + "time-between-expiration-check", Duration.class)
                    .map(Duration::toMillis)
                    .ifBound(pool::setConnectionCheckInterval);
        }
        // A listener container sets it only on a connection that it keeps, and under a transaction manager it keeps
        // none.
        if (pools.isEmpty()
                && settings.bind("spring.jms.subscription-durable", Boolean.class)
                        .orElseGet(() -> false)) {
            settings.bind("spring.jms.client-id", String.class).ifBound(id -> pool.clientId = id);
        }
        pools.add(pool);
        forNarayana.add(new NarayanaBranches(factory, pools.size(), pool));
        // A connection to ActiveMQ Classic inside this process would start a broker, before the application's own.
        if (running || broker.product.hosts().stream().noneMatch(host -> host.startsWith("vm:"))) {
            supervise(pool);
        }
        return pool;
    }

    private void supervise(EnlistingConnectionFactory pool) {
        pool.supervisor().startSearching();
        if (databases.engine().start().hasDecidingDatabase()) {
            pool.supervisor().awaitFirstContact();
        }
    }

    @Override
    public Runnable scanFor(Databases visited) {
        List<BrokerSupervisor> supervisors = pools.stream()
                .filter(pool -> running)
                .map(pool -> new BrokerSupervisor(pool.broker, visited))
                .toList();
        supervisors.forEach(BrokerSupervisor::startSearching);
        supervisors.forEach(BrokerSupervisor::awaitFirstContact);
        return () -> supervisors.forEach(BrokerSupervisor::close);
    }

    /** A listener that runs outside a transaction lends its own session to JmsTemplate, and that is enlisted in nothing. */
    @Override
    public void afterBegin() {
        for (EnlistingConnectionFactory pool : pools) {
            Object listeners = TransactionSynchronizationManager.unbindResourceIfPossible(pool);
            if (listeners != null) {
                TransactionSynchronizationManager.registerSynchronization(new TransactionSynchronization() {
                    @Override
                    public void afterCompletion(int status) {
                        TransactionSynchronizationManager.unbindResourceIfPossible(pool);
                        TransactionSynchronizationManager.bindResource(pool, listeners);
                    }
                });
            }
        }
    }

    @Override
    public boolean initialise(String unused) {
        return true;
    }

    @Override
    public XAResource[] getXAResources() {
        return forNarayana.toArray(XAResource[]::new);
    }

    @Override
    public synchronized void start() {
        running = true;
        pools.forEach(this::supervise);
    }

    /** After the listeners have stopped, and before an embedded broker does. */
    @Override
    public void stop() {
        running = false;
        databases.awaitRecovery();
        pools.forEach(EnlistingConnectionFactory::clear);
        pools.forEach(EnlistingConnectionFactory::stopSupervising);
    }

    @Override
    public boolean isRunning() {
        return running;
    }

    @Override
    public int getPhase() {
        return Integer.MIN_VALUE;
    }

    @Override
    public void close() {
        running = false;
        pools.forEach(EnlistingConnectionFactory::stop);
        pools.forEach(EnlistingConnectionFactory::stopSupervising);
        pools.stream().limit(1).forEach(pool -> pool.broker.limits.close());
    }
}
