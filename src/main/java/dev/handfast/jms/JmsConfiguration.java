package dev.handfast.jms;

import dev.handfast.jta.TransactionEnlister;
import jakarta.jms.ConnectionFactory;
import java.util.List;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.context.properties.bind.Bindable;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.jms.XAConnectionFactoryWrapper;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Condition;
import org.springframework.context.annotation.ConditionContext;
import org.springframework.context.annotation.Conditional;
import org.springframework.context.annotation.Configuration;
import org.springframework.core.env.Environment;
import org.springframework.core.type.AnnotatedTypeMetadata;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.transaction.jta.JtaTransactionManager;

/** Applies where the application has JMS. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass({ConnectionFactory.class, JmsTemplate.class, XAConnectionFactoryWrapper.class})
public final class JmsConfiguration {

    @Bean
    static LocalSessionKeeper handfastLocalSessionKeeper(Environment environment) {
        return new LocalSessionKeeper(Binder.get(environment));
    }

    /** The shared log cannot prepare for an outer manager. */
    @Bean
    @Conditional(OnFileLog.class)
    @ConditionalOnMissingBean(XAConnectionFactoryWrapper.class)
    BrokerEnlister handfastBrokerEnlister(
            JtaTransactionManager manager, TransactionEnlister enlister, Environment environment) {
        return new BrokerEnlister(manager, enlister, Binder.get(environment));
    }

    static final class OnFileLog implements Condition {
        @Override
        public boolean matches(ConditionContext context, AnnotatedTypeMetadata metadata) {
            return Binder.get(context.getEnvironment())
                    .bind("handfast.log.databases", Bindable.listOf(String.class))
                    .orElseGet(List::of)
                    .isEmpty();
        }
    }
}
