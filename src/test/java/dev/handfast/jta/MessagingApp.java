package dev.handfast.jta;

import com.arjuna.ats.jta.recovery.XAResourceRecoveryHelper;
import dev.handfast.Handfast;
import dev.handfast.rig.Broker;
import dev.handfast.spring.HandfastAutoConfiguration;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.apache.activemq.artemis.api.core.client.ActiveMQClient;
import org.apache.activemq.artemis.api.core.client.ClientSession;
import org.apache.activemq.artemis.api.core.client.ClientSessionFactory;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.autoconfigure.ImportAutoConfiguration;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.core.env.Environment;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.transaction.jta.JtaTransactionManager;
import org.springframework.transaction.support.TransactionTemplate;

/** An application that writes to databases a and b and sends a message, and can stand still between the phases. */
@ImportAutoConfiguration(HandfastAutoConfiguration.class)
final class MessagingApp {

    /** Narayana calls resources in the order of their enlistment. The item of each point is its ordinal. */
    enum Point {
        BEFORE_THE_DECISION(false),
        AFTER_THE_DECISION(true),
        AFTER_OUR_COMMIT(false),
        AFTER_THE_BROKERS_COMMIT(true),
        NOWHERE(false);

        private final boolean brokerFirst;

        Point(boolean brokerFirst) {
            this.brokerFirst = brokerFirst;
        }
    }

    @Bean
    ClientSessionFactory sessions(Environment environment) throws Exception {
        return ActiveMQClient.createServerLocator(environment.getProperty("broker"))
                .createSessionFactory();
    }

    @Bean
    XAResourceRecoveryHelper brokerRecovery(ClientSessionFactory sessions) throws Exception {
        XAResource[] resources = {new Named(sessions.createXASession(), Point.NOWHERE)};
        return new XAResourceRecoveryHelper() {
            @Override
            public boolean initialise(String unused) {
                return true;
            }

            @Override
            public XAResource[] getXAResources() {
                return resources;
            }
        };
    }

    public static void main(String[] flags) {
        ConfigurableApplicationContext context = new SpringApplicationBuilder(MessagingApp.class)
                .web(WebApplicationType.NONE)
                .properties("spring.config.name=none")
                .run(flags);
        for (Point point : context.getEnvironment().getRequiredProperty("points", Point[].class)) {
            new Thread(() -> {
                        new TransactionTemplate(context.getBean(JtaTransactionManager.class))
                                .executeWithoutResult(status -> work(context, point));
                        System.out.println("committed " + point);
                    })
                    .start();
        }
        standStill();
    }

    private static void work(ConfigurableApplicationContext context, Point point) {
        Handfast handfast = context.getBean(Handfast.class);
        Runnable insert = () -> handfast.databases()
                .forEach(name -> new JdbcTemplate(handfast.dataSource(name))
                        .update("INSERT INTO item (id) VALUES (?)", point.ordinal()));
        Runnable send = () -> {
            try {
                ClientSession session =
                        context.getBean(ClientSessionFactory.class).createXASession();
                context.getBean(JtaTransactionManager.class)
                        .getTransactionManager()
                        .getTransaction()
                        .enlistResource(new Named(session, point));
                session.createProducer(Broker.QUEUE)
                        .send(session.createMessage(true).putIntProperty("item", point.ordinal()));
            } catch (Exception e) {
                throw new IllegalStateException(e);
            }
        };
        (point.brokerFirst ? List.of(send, insert) : List.of(insert, send)).forEach(Runnable::run);
    }

    private static void standStill() {
        while (true) {
            LockSupport.park();
        }
    }

    /** The broker's resource, under a name by which Narayana knows it again. */
    private static final class Named extends NamedXaResource {

        private final XAResource broker;
        private final Point point;

        Named(XAResource broker, Point point) {

            this.broker = broker;
            this.point = point;
        }

        @Override
        public String getJndiName() {
            return "broker";
        }

        @Override
        public void start(Xid xid, int flags) {
            unchecked(() -> broker.start(xid, flags));
        }

        @Override
        public void end(Xid xid, int flags) {
            unchecked(() -> broker.end(xid, flags));
        }

        @Override
        public int prepare(Xid xid) throws XAException {
            int vote = broker.prepare(xid);
            stopAt(Point.BEFORE_THE_DECISION);
            return vote;
        }

        @Override
        public void commit(Xid xid, boolean onePhase) throws XAException {
            stopAt(Point.AFTER_THE_DECISION, Point.AFTER_OUR_COMMIT);
            broker.commit(xid, onePhase);
            stopAt(Point.AFTER_THE_BROKERS_COMMIT);
        }

        @Override
        public void rollback(Xid xid) throws XAException {
            broker.rollback(xid);
        }

        @Override
        public Xid[] recover(int flags) throws XAException {
            return broker.recover(flags);
        }

        private void stopAt(Point... here) {
            if (List.of(here).contains(point)) {
                System.out.println("standing " + point);
                standStill();
            }
        }

        private interface Call {
            void run() throws XAException;
        }

        private static void unchecked(Call call) {
            try {
                call.run();
            } catch (XAException e) {
                throw new IllegalStateException(e);
            }
        }
    }
}
