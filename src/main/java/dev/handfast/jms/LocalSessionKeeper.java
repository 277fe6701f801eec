package dev.handfast.jms;

import dev.handfast.jta.HandfastTransactionManager;
import jakarta.jms.ConnectionFactory;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.springframework.beans.DirectFieldAccessor;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.jms.config.DefaultJmsListenerContainerFactory;
import org.springframework.jms.core.JmsTemplate;

/**
 * Keeps sessions locally transacted on a connection factory that takes no part in the transactions. Spring Boot stops
 * doing so once it sees a JTA manager, and a listener that throws would then lose its message.
 */
record LocalSessionKeeper(Binder settings) implements BeanPostProcessor {

    private static final Logger LOG = LoggerFactory.getLogger(LocalSessionKeeper.class);

    @Override
    public Object postProcessBeforeInitialization(Object bean, String name) {
        if (bean instanceof DefaultJmsListenerContainerFactory factory) {
            // It has no getters.
            DirectFieldAccessor fields = new DirectFieldAccessor(factory);
            if (fields.getPropertyValue("transactionManager") instanceof HandfastTransactionManager
                    && fields.getPropertyValue("sessionTransacted") == null
                    && (!(fields.getPropertyValue("connectionFactory") instanceof EnlistingConnectionFactory)
                            || cachesSessions(fields))) {
                factory.setSessionTransacted(true);
            }
        } else if (bean instanceof JmsTemplate template && name.equals("jmsTemplate")) {
            if (!(template.getConnectionFactory() instanceof EnlistingConnectionFactory)
                    && !settings.bind("spring.jms.template.session.transacted", Boolean.class)
                            .isBound()) {
                template.setSessionTransacted(true);
            }
        } else if (bean instanceof EnlistingConnectionFactory) {
            LOG.info("The JMS connection factory \"{}\" takes part in transactions.", name);
        } else if (bean instanceof ConnectionFactory && !name.equals("nonXaJmsConnectionFactory")) {
            LOG.warn(
                    "The JMS connection factory \"{}\" takes no part in transactions. Its sessions commit just after the"
                            + " databases, so a crash can deliver a message twice, or lose one that was sent. Only Spring Boot's own"
                            + " factory, or one passed through the XAConnectionFactoryWrapper bean, takes part.",
                    name);
        }
        return bean;
    }

    /** A cached session is made before the transaction, and so is not enlisted. */
    private static boolean cachesSessions(DirectFieldAccessor factory) {
        return Stream.of("cacheLevel", "cacheLevelName")
                .map(factory::getPropertyValue)
                .anyMatch(level -> String.valueOf(level).matches("[23]|CACHE_(SESSION|CONSUMER)"));
    }
}
