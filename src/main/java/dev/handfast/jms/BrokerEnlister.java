package dev.handfast.jms;

import com.arjuna.ats.jta.recovery.XAResourceRecoveryHelper;
import dev.handfast.jta.ThreadBoundResources;
import dev.handfast.jta.TransactionEnlister;
import jakarta.jms.ConnectionFactory;
import jakarta.jms.XAConnectionFactory;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;
import javax.transaction.xa.XAResource;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.jms.XAConnectionFactoryWrapper;
import org.springframework.context.SmartLifecycle;
import org.springframework.transaction.jta.JtaTransactionManager;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import org.springframework.util.ReflectionUtils;

/** What Spring Boot hands the broker's XA connection factory to. It is also Narayana's way to every such broker. */
final class BrokerEnlister
        implements XAConnectionFactoryWrapper,
                XAResourceRecoveryHelper,
                ThreadBoundResources,
                SmartLifecycle,
                AutoCloseable {

    private static final Duration LONGEST_WAIT = Duration.ofSeconds(30);

    private final JtaTransactionManager manager;
    private final TransactionEnlister enlister;
    private final Binder settings;
    private final List<EnlistingConnectionFactory> pools = new CopyOnWriteArrayList<>();
    private final List<BrokerRecovery> recoveries = new CopyOnWriteArrayList<>();

    private volatile boolean running;

    BrokerEnlister(JtaTransactionManager manager, TransactionEnlister enlister, Binder settings) {
        this.manager = manager;
        this.enlister = enlister;
        this.settings = settings;
    }

    @Override
    public synchronized ConnectionFactory wrapConnectionFactory(XAConnectionFactory broker) {
        String name = "jms-"
                + address(broker)
                        .map(text -> Integer.toHexString(text.hashCode()))
                        .orElse(String.valueOf(pools.size() + 1));
        EnlistingConnectionFactory pool = new EnlistingConnectionFactory(
                broker, name, Objects.requireNonNull(manager.getTransactionManager()), enlister);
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
        pools.add(pool);
        recoveries.add(new BrokerRecovery(broker, name));
        return pool;
    }

    /** Under one name, Narayana would take another broker's silence about a branch for its commit. */
    private static Optional<String> address(XAConnectionFactory broker) {
        // Those of Artemis and of ActiveMQ Classic.
        return Stream.of("toURI", "getBrokerURL")
                .map(getter -> ReflectionUtils.findMethod(broker.getClass(), getter))
                .filter(Objects::nonNull)
                .map(getter -> String.valueOf(ReflectionUtils.invokeMethod(getter, broker))
                        .replaceAll("\\?[^,)]*", ""))
                .findFirst();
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
        return recoveries.stream()
                .filter(recovery -> running)
                .flatMap(recovery -> Stream.of(recovery.getXAResources()))
                .toArray(XAResource[]::new);
    }

    @Override
    public void start() {
        running = true;
    }

    /** After the listeners have stopped, and before an embedded broker does. */
    @Override
    public void stop() {
        running = false;
        pools.forEach(EnlistingConnectionFactory::clear);
        recoveries.forEach(BrokerRecovery::close);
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
        recoveries.forEach(BrokerRecovery::close);
    }
}
