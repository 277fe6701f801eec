package dev.handfast.jms;

import dev.handfast.Handfast;
import dev.handfast.rig.Broker;
import dev.handfast.spring.HandfastAutoConfiguration;
import jakarta.jms.JMSException;
import jakarta.jms.Message;
import java.util.List;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.activemq.autoconfigure.ActiveMQAutoConfiguration;
import org.springframework.boot.artemis.autoconfigure.ArtemisAutoConfiguration;
import org.springframework.boot.autoconfigure.ImportAutoConfiguration;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.boot.jms.autoconfigure.JmsAutoConfiguration;
import org.springframework.boot.transaction.autoconfigure.TransactionAutoConfiguration;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jms.annotation.JmsListener;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.transaction.annotation.Transactional;

/** An application that knows nothing of XA. For each message it writes to database a, and to b if it has one, and sends a message on. */
@ImportAutoConfiguration({
    HandfastAutoConfiguration.class,
    ArtemisAutoConfiguration.class,
    ActiveMQAutoConfiguration.class,
    JmsAutoConfiguration.class,
    TransactionAutoConfiguration.class
})
public class ListenerApp {

    /** The item whose first delivery fails. */
    static final int AWKWARD = 13;

    private final Handfast handfast;
    private final JmsTemplate jms;

    ListenerApp(Handfast handfast, JmsTemplate jms) {
        this.handfast = handfast;
        this.jms = jms;
    }

    public static void main(String[] flags) {
        new SpringApplicationBuilder(ListenerApp.class)
                .web(WebApplicationType.NONE)
                .properties("spring.config.name=none")
                .run(flags);
    }

    @JmsListener(destination = Broker.INBOX)
    @Transactional
    public void receive(Message message) throws JMSException {
        int item = message.getIntProperty("item");
        for (String database : List.of("a", "b")) {
            if (handfast.databases().contains(database)) {
                new JdbcTemplate(handfast.dataSource(database)).update("INSERT INTO applied VALUES (?)", item);
            }
        }
        send(jms, item);
        if (item == AWKWARD && !message.getJMSRedelivered()) {
            throw new IllegalStateException("not this time");
        }
    }

    static void send(JmsTemplate jms, int item) {
        jms.send(Broker.QUEUE, session -> {
            Message message = session.createMessage();
            message.setIntProperty("item", item);
            return message;
        });
    }
}
