package dev.handfast.jms;

import dev.handfast.jdbc.Databases;
import dev.handfast.jta.TransactionEnlister;
import jakarta.jms.ConnectionFactory;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.jms.XAConnectionFactoryWrapper;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.core.env.Environment;
import org.springframework.jms.core.JmsTemplate;

/** Applies where the application has JMS. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass({ConnectionFactory.class, JmsTemplate.class, XAConnectionFactoryWrapper.class})
public final class JmsConfiguration {

    @Bean
    static LocalSessionKeeper handfastLocalSessionKeeper(Environment environment) {
        return new LocalSessionKeeper(Binder.get(environment));
    }

    @Bean
    @ConditionalOnMissingBean(XAConnectionFactoryWrapper.class)
    BrokerEnlister handfastBrokerEnlister(Databases databases, TransactionEnlister enlister, Environment environment) {
        return new BrokerEnlister(databases, enlister, Binder.get(environment));
    }
}
