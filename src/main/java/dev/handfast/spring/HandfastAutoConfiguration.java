package dev.handfast.spring;

import com.arjuna.ats.jta.recovery.XAResourceRecoveryHelper;
import dev.handfast.DatabaseSetup;
import dev.handfast.Handfast;
import dev.handfast.commit.DecisionLog;
import dev.handfast.jdbc.Databases;
import dev.handfast.jta.HandfastTransactionManager;
import dev.handfast.jta.NarayanaRecovery;
import dev.handfast.jta.TransactionEnlister;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;
import org.springframework.context.annotation.Lazy;
import org.springframework.core.env.Environment;
import org.springframework.transaction.jta.JtaTransactionManager;

/** Starts the resource manager, and makes it the application's transaction manager. */
@AutoConfiguration(
        beforeName = {
            "org.springframework.boot.jdbc.autoconfigure.DataSourceAutoConfiguration",
            "org.springframework.boot.jdbc.autoconfigure.DataSourceTransactionManagerAutoConfiguration",
            "org.springframework.boot.transaction.autoconfigure.TransactionAutoConfiguration",
            "org.springframework.boot.transaction.jta.autoconfigure.JtaAutoConfiguration"
        })
@EnableConfigurationProperties(HandfastProperties.class)
@Import({DataSourceBeans.class, HealthConfiguration.class, MetricsConfiguration.class, EndpointConfiguration.class})
public final class HandfastAutoConfiguration {

    @Bean
    static UnknownSettingsCheck handfastUnknownSettings(Environment environment) {
        return new UnknownSettingsCheck(environment);
    }

    @Bean
    ForwardingCommitObserver handfastMeters() {
        return new ForwardingCommitObserver();
    }

    @Bean
    DecisionLogSelector handfastLogChoice(HandfastProperties properties) {
        return new DecisionLogSelector(properties);
    }

    @Bean
    @ConditionalOnMissingBean
    DecisionLog handfastLog(DecisionLogSelector choice, ForwardingCommitObserver meters) {
        return choice.open(meters);
    }

    @Bean
    Databases handfastDatabases(
            HandfastProperties properties,
            DecisionLogSelector choice,
            DecisionLog log,
            ObjectProvider<DatabaseSetup> setups,
            ForwardingCommitObserver meters) {
        Databases databases = new Databases(
                properties.databaseSettings(),
                log,
                properties.timing(),
                setups.orderedStream().toList(),
                meters);
        try {
            choice.confirm(log, databases);
            return databases;
        } catch (RuntimeException refusal) {
            databases.close();
            throw refusal;
        }
    }

    @Bean
    TransactionEnlister handfastEnlistment(Databases databases, HandfastProperties properties) {
        return new TransactionEnlister(databases, properties.folder("narayana"));
    }

    @Bean
    Handfast handfast(Databases databases, DecisionLog log, TransactionEnlister enlister) {
        return new DefaultHandfast(databases, log, enlister);
    }

    /** Never lazy: nothing asks for this bean, and recovery must not wait to be asked. */
    @Bean
    @Lazy(false)
    NarayanaRecovery handfastOuterRecovery(
            Databases databases,
            TransactionEnlister configuresNarayana,
            ObjectProvider<XAResourceRecoveryHelper> helpers) {
        return new NarayanaRecovery(databases.engine(), helpers.orderedStream().toList());
    }

    @Bean
    JtaTransactionManager transactionManager(TransactionEnlister enlister) {
        return new HandfastTransactionManager(enlister);
    }
}
