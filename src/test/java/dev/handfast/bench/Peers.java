package dev.handfast.bench;

import com.arjuna.ats.arjuna.common.CoreEnvironmentBeanException;
import com.arjuna.ats.arjuna.common.ObjectStoreEnvironmentBean;
import com.arjuna.ats.arjuna.common.arjPropertyManager;
import com.arjuna.ats.internal.arjuna.objectstore.hornetq.HornetqJournalEnvironmentBean;
import com.arjuna.ats.internal.arjuna.objectstore.hornetq.HornetqObjectStoreAdaptor;
import com.arjuna.ats.internal.arjuna.utils.UuidProcessId;
import com.arjuna.common.internal.util.propertyservice.BeanPopulator;
import com.atomikos.datasource.ResourceException;
import com.atomikos.datasource.xa.XATransactionalResource;
import com.atomikos.icatch.config.Configuration;
import com.atomikos.icatch.jta.UserTransactionManager;
import jakarta.jms.JMSException;
import jakarta.jms.XAConnectionFactory;
import jakarta.transaction.SystemException;
import jakarta.transaction.TransactionManager;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import javax.sql.XADataSource;
import javax.transaction.xa.XAResource;
import org.apache.activemq.artemis.api.core.client.ClientSession;

/** Starts Narayana or Atomikos, with its log forced to disk. The settings of both are static. */
final class Peers {

    /** Atomikos must be told each resource's database, and the driver's isSameRM knows only identity. */
    private static final Map<XAResource, XADataSource> ORIGINS = new ConcurrentHashMap<>();

    private Peers() {}

    static void remember(XAResource resource, XADataSource origin) {
        ORIGINS.put(resource, origin);
    }

    static void forget(XAResource resource) {
        ORIGINS.remove(resource);
    }

    static TransactionManager narayana(Path folder, boolean journal) throws CoreEnvironmentBeanException {
        ObjectStoreEnvironmentBean store = BeanPopulator.getDefaultInstance(ObjectStoreEnvironmentBean.class);
        store.setObjectStoreDir(folder.toString());
        for (String name : List.of("communicationStore", "stateStore")) {
            BeanPopulator.getNamedInstance(ObjectStoreEnvironmentBean.class, name)
                    .setObjectStoreDir(folder.toString());
        }
        if (journal) {
            store.setObjectStoreType(HornetqObjectStoreAdaptor.class.getName());
            HornetqJournalEnvironmentBean settings =
                    BeanPopulator.getDefaultInstance(HornetqJournalEnvironmentBean.class);
            settings.setStoreDir(folder.resolve("journal").toString());
            // Handfast does not force the end of a transaction either.
            settings.setSyncDeletes(false);
        }
        arjPropertyManager.getCoordinatorEnvironmentBean().setTransactionStatusManagerEnable(false);
        arjPropertyManager.getCoreEnvironmentBean().setProcessImplementationClassName(UuidProcessId.class.getName());
        arjPropertyManager.getCoreEnvironmentBean().setNodeIdentifier(journal ? "journal" : "default");
        return com.arjuna.ats.jta.TransactionManager.transactionManager();
    }

    /** Atomikos enlists only the resources that it has been told of. */
    static void tellAtomikosOf(XAConnectionFactory broker) {
        Configuration.addResource(new XATransactionalResource("broker") {
            @Override
            public boolean usesXAResource(XAResource resource) {
                return resource instanceof ClientSession;
            }

            @Override
            protected XAResource refreshXAConnection() {
                try {
                    return broker.createXAConnection().createXASession().getXAResource();
                } catch (JMSException e) {
                    throw new ResourceException("Recovery could not connect", e);
                }
            }
        });
    }

    static TransactionManager atomikos(Path folder, List<XADataSource> sources) throws SystemException {
        Map.of(
                        "log_base_dir", folder.toString(),
                        "enable_logging", "true",
                        "max_actives", "-1",
                        "tm_unique_name", "bench",
                        "registered", "true")
                .forEach((name, value) -> System.setProperty("com.atomikos.icatch." + name, value));
        for (XADataSource source : sources) {
            Configuration.addResource(new XATransactionalResource(Traffic.shardName(sources.indexOf(source))) {
                @Override
                public boolean usesXAResource(XAResource resource) {
                    return ORIGINS.get(resource) == source;
                }

                @Override
                protected XAResource refreshXAConnection() {
                    try {
                        return source.getXAConnection().getXAResource();
                    } catch (SQLException e) {
                        throw new ResourceException("Recovery could not connect", e);
                    }
                }
            });
        }
        UserTransactionManager manager = new UserTransactionManager();
        manager.init();
        return manager;
    }
}
