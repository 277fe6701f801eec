package dev.handfast.spring;

import com.arjuna.ats.jta.recovery.XAResourceRecoveryHelper;
import dev.handfast.DatabaseSetup;
import dev.handfast.Handfast;
import dev.handfast.SetupException;
import dev.handfast.commit.DecisionLog;
import dev.handfast.jdbc.Databases;
import dev.handfast.jms.JmsConfiguration;
import dev.handfast.jpa.JpaConfiguration;
import dev.handfast.jta.BrokerScans;
import dev.handfast.jta.HandfastTransactionManager;
import dev.handfast.jta.NarayanaRecovery;
import dev.handfast.jta.NarayanaSetup;
import dev.handfast.jta.NestingJtaManager;
import dev.handfast.jta.OrmCaches;
import dev.handfast.jta.ThreadBoundResources;
import dev.handfast.jta.Tracing;
import dev.handfast.jta.TransactionEnlister;
import dev.handfast.log.lifecycle.DataFolder;
import dev.handfast.log.lifecycle.DecisionLogSelector;
import dev.handfast.log.lifecycle.LeftoverLogs;
import dev.handfast.spring.actuator.Boot3HealthBeans;
import dev.handfast.spring.actuator.EndpointConfiguration;
import dev.handfast.spring.actuator.ForwardingCommitObserver;
import dev.handfast.spring.actuator.HealthConfiguration;
import dev.handfast.spring.actuator.MetricsConfiguration;
import io.micrometer.observation.ObservationRegistry;
import jakarta.transaction.TransactionManager;
import jakarta.transaction.TransactionSynchronizationRegistry;
import jakarta.transaction.UserTransaction;
import java.io.IOException;
import java.util.List;
import java.util.Objects;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.beans.factory.config.ConfigurableListableBeanFactory;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Conditional;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.DependsOn;
import org.springframework.context.annotation.Import;
import org.springframework.context.annotation.Lazy;
import org.springframework.core.env.Environment;
import org.springframework.dao.support.PersistenceExceptionTranslator;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.jta.JtaTransactionManager;
import org.springframework.transaction.jta.UserTransactionAdapter;
import org.springframework.util.function.SingletonSupplier;

/** Wires the resource manager, and makes it the application's transaction manager. */
@Configuration(proxyBeanMethods = false)
@Conditional(BootDataSource.OnAnyDatabase.class)
@Import({
    DataSourceBeans.class,
    JpaConfiguration.class,
    JmsConfiguration.class,
    HealthConfiguration.class,
    Boot3HealthBeans.class,
    MetricsConfiguration.class,
    EndpointConfiguration.class
})
final class HandfastBeans {

    private final HandfastProperties properties;
    private final ConfigurableListableBeanFactory beans;
    private final Environment environment;
    private final BootDataSource boot;

    HandfastBeans(HandfastProperties properties, ConfigurableListableBeanFactory beans, Environment environment) {
        this.properties = properties;
        this.beans = beans;
        this.environment = environment;
        boot = BootDataSource.of(beans, environment);
    }

    @Bean
    ConfiguredDatabases handfastConfiguredDatabases() {
        // Handfast's own helper exists whenever JMS is on the class path, so only Boot's bean shows a broker.
        List<String> byHand = applicationsHelpers();
        if (!byHand.isEmpty() && properties.deciding().isPresent()) {
            throw new SetupException(
                    "The beans %s recover XA resources that are enlisted by hand, which need the file log, and handfast.deciding-database is set."
                            .formatted(byHand),
                    "Remove that setting or those beans. A JMS broker needs no such bean.");
        }
        boolean hasBroker = beans.containsBean("xaJmsConnectionFactory") || !byHand.isEmpty();
        return new ConfiguredDatabases(
                properties, boot.address(beans, environment), Binder.get(environment), hasBroker);
    }

    private List<String> applicationsHelpers() {
        return Stream.of(beans.getBeanNamesForType(XAResourceRecoveryHelper.class, true, false))
                .filter(name -> !name.startsWith("handfast"))
                .toList();
    }

    @Bean
    Tracing handfastTracing() {
        return new Tracing();
    }

    /** The registry is asked for last, since a bean that it needs may need a database. */
    @Bean
    SmartInitializingSingleton handfastTracingStart(Tracing tracing, ObjectProvider<ObservationRegistry> registry) {
        return () -> registry.ifUnique(tracing::use);
    }

    @Bean
    ForwardingCommitObserver handfastMeters(Tracing tracing) {
        return new ForwardingCommitObserver(tracing::phaseEnded);
    }

    @Bean
    TrainingRun handfastTrainingRun(ObjectProvider<Databases> databases) throws IOException {
        return new TrainingRun(databases);
    }

    @Bean
    DataFolder handfastDataFolder(TrainingRun training) {
        boolean alwaysGuest = SpringTests.isStartingContext() || boot.isInAContainer(beans);
        return new DataFolder(training.folder().orElseGet(properties::dataFolder), properties.protocol(), alwaysGuest);
    }

    @Bean
    DecisionLogSelector handfastLogChoice(DataFolder folder) {
        return new DecisionLogSelector(
                folder, properties.log().databases(), properties.log().abandonPrevious());
    }

    @Bean
    @ConditionalOnMissingBean
    DecisionLog handfastLog(
            ConfiguredDatabases configured, DecisionLogSelector selector, ForwardingCommitObserver observer) {
        properties.checkLogDatabases(configured.all());
        return selector.open(configured.all(), properties.deciding(), observer);
    }

    @Bean
    NarayanaSetup handfastNarayana(DataFolder folder, DecisionLog log) throws IOException {
        return folder.joinNarayana(log, !applicationsHelpers().isEmpty());
    }

    @Bean
    @DependsOn("handfastNarayana")
    Databases handfastDatabases(
            ConfiguredDatabases configured,
            DecisionLogSelector selector,
            DecisionLog log,
            ObjectProvider<DatabaseSetup> setups,
            ForwardingCommitObserver observer) {
        Databases databases = new Databases(
                configured.all(), log, configured.timing, setups.orderedStream().toList(), observer);
        try {
            databases.engine().brokers().writeOff(configured.lostNodes);
            selector.confirm(log, databases);
            return databases;
        } catch (RuntimeException refusal) {
            databases.close();
            throw refusal;
        }
    }

    @Bean
    TransactionEnlister handfastEnlistment(Databases databases, Tracing tracing) {
        return new TransactionEnlister(databases, tracing);
    }

    @Bean
    @ConditionalOnMissingBean
    TransactionManager handfastJtaManager(TransactionEnlister enlister) {
        return new NestingJtaManager(enlister);
    }

    @Bean
    @ConditionalOnMissingBean
    UserTransaction handfastUserTransaction(TransactionEnlister enlister) {
        return new UserTransactionAdapter(new NestingJtaManager(enlister));
    }

    @Bean
    @ConditionalOnMissingBean
    TransactionSynchronizationRegistry handfastSynchronizationRegistry(TransactionEnlister enlister) {
        return enlister.registry;
    }

    @Bean
    Handfast handfast(Databases databases, DecisionLog log, TransactionEnlister enlister) {
        List<String> notForTasks = List.of("jakarta.persistence.EntityManagerFactory", "jakarta.jms.ConnectionFactory");
        Supplier<List<Object>> factories = SingletonSupplier.of(() -> BootClasses.beanNames(beans, notForTasks).stream()
                .map(beans::getBean)
                .toList());
        return new DefaultHandfast(
                databases,
                log,
                enlister,
                factories,
                SingletonSupplier.of(() -> beans.getBean("transactionManager", HandfastTransactionManager.class)));
    }

    /** Never lazy: nothing asks for this bean, and recovery must not wait to be asked. */
    @Bean
    @Lazy(false)
    NarayanaRecovery handfastOuterRecovery(
            Databases databases, DecisionLog log, DataFolder folder, ObjectProvider<XAResourceRecoveryHelper> helpers) {
        if (beans.containsBean("xaJmsConnectionFactory")) {
            // Recovery learns of the broker when this bean is created.
            beans.getBean("xaJmsConnectionFactory");
        }
        // Narayana can have a broker's branch to recover only if the application has run on a file log.
        boolean onFile = folder.latestFileStart(log) != null;
        return new NarayanaRecovery(
                databases.engine(),
                helpers.orderedStream()
                        .filter(one -> onFile || !(one instanceof BrokerScans))
                        .toList());
    }

    @Bean
    @Lazy(false)
    LeftoverLogs handfastLeftoverLogs(
            DataFolder folder,
            DecisionLog log,
            Databases databases,
            ConfiguredDatabases configured,
            ObjectProvider<BrokerScans> brokers) {
        return new LeftoverLogs(
                folder, log, databases, configured.lostNodes, brokers.getIfAvailable(() -> visited -> () -> {}));
    }

    @Bean
    StartupReport handfastStartupReport(ConfiguredDatabases configured, DataFolder folder) {
        return new StartupReport(beans, properties, configured, folder);
    }

    @Bean
    JtaTransactionManager transactionManager(
            TransactionEnlister enlister,
            ObjectProvider<OrmCaches> caches,
            ObjectProvider<ThreadBoundResources> bound,
            ObjectProvider<PersistenceExceptionTranslator> translators) {
        JtaTransactionManager manager = new HandfastTransactionManager(
                enlister,
                caches.getIfAvailable(() -> OrmCaches.NONE),
                SingletonSupplier.of(() -> bound.stream().toList()),
                failure -> translators
                        .orderedStream()
                        .map(one -> one.translateExceptionIfPossible(failure))
                        .filter(Objects::nonNull)
                        .findFirst()
                        .orElse(null));
        if (!BootClasses.beanNames(beans, BootClasses.TRANSACTION_CUSTOMIZERS).isEmpty()) {
            BootClasses.call(beans, BootClasses.TRANSACTION_CUSTOMIZERS, "customize", manager);
        }
        // Boot copies its timeout setting here, where it would override Handfast's. A customizer's own value stays.
        if (HandfastProperties.springsTimeout(Binder.get(environment))
                .filter(time -> time.toSeconds() == manager.getDefaultTimeout())
                .isPresent()) {
            manager.setDefaultTimeout(TransactionDefinition.TIMEOUT_DEFAULT);
        }
        return manager;
    }
}
