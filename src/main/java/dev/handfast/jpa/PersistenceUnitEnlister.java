package dev.handfast.jpa;

import dev.handfast.SetupException;
import dev.handfast.jta.EnlistingDataSource;
import dev.handfast.jta.TransactionEnlister;
import jakarta.persistence.CacheRetrieveMode;
import jakarta.persistence.CacheStoreMode;
import jakarta.persistence.EntityManager;
import jakarta.persistence.spi.PersistenceUnitInfo;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.springframework.beans.DirectFieldAccessor;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.orm.jpa.EntityManagerFactoryInfo;
import org.springframework.orm.jpa.JpaTransactionManager;
import org.springframework.orm.jpa.LocalContainerEntityManagerFactoryBean;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.jta.JtaTransactionManager;
import org.springframework.util.ClassUtils;

/**
 * Makes each persistence unit on one of Handfast's databases a JTA unit. A resource-local one would take part in no
 * transaction, and drop its changes without a word.
 */
final class PersistenceUnitEnlister implements BeanPostProcessor, SmartInitializingSingleton {

    private static final boolean HIBERNATE =
            ClassUtils.isPresent("org.hibernate.Session", PersistenceUnitEnlister.class.getClassLoader());

    private static final String INITIALIZER = "entityManagerInitializer";
    private static final Logger LOG = LoggerFactory.getLogger(PersistenceUnitEnlister.class);

    private final ListableBeanFactory beans;
    private final Map<String, LocalContainerEntityManagerFactoryBean> units = new ConcurrentHashMap<>();

    PersistenceUnitEnlister(ListableBeanFactory beans) {
        this.beans = beans;
    }

    @Override
    public Object postProcessBeforeInitialization(Object bean, String name) {
        if (bean instanceof LocalContainerEntityManagerFactoryBean unit) {
            units.put(name, unit);
            if (EnlistingDataSource.isBehind(unit.getDataSource())) {
                bypassTheCacheWhereItMisleads(unit);
            }
            // With a manager of its own, the application may mean the unit to stay resource-local.
            if (EnlistingDataSource.isBehind(unit.getDataSource())
                    && beans.getBeanNamesForType(PlatformTransactionManager.class, true, false).length == 1) {
                unit.setJtaDataSource(Objects.requireNonNull(unit.getDataSource()));
                if (HIBERNATE) {
                    HibernateJtaPlatform.addTo(unit.getJpaPropertyMap(), beans.getBean(JtaTransactionManager.class));
                }
            }
        }
        return bean;
    }

    /**
     * A second-level cache would show a report newer rows, and everyone else the report's older ones. And no server could
     * check what a serializable transaction has read there.
     */
    @SuppressWarnings("unchecked") // The application may have an initializer of its own, and there is no getter.
    private void bypassTheCacheWhereItMisleads(LocalContainerEntityManagerFactoryBean unit) {
        TransactionEnlister enlister = beans.getBean(TransactionEnlister.class);
        Consumer<EntityManager> bypass = manager -> {
            if (enlister.mustReadThrough()) {
                manager.setProperty("jakarta.persistence.cache.retrieveMode", CacheRetrieveMode.BYPASS);
                manager.setProperty("jakarta.persistence.cache.storeMode", CacheStoreMode.BYPASS);
            }
        };
        DirectFieldAccessor fields = new DirectFieldAccessor(unit);
        Consumer<EntityManager> own = fields.isReadableProperty(INITIALIZER)
                ? (Consumer<EntityManager>) fields.getPropertyValue(INITIALIZER)
                : null;
        unit.setEntityManagerInitializer(own == null ? bypass : own.andThen(bypass));
    }

    @Override
    public void afterSingletonsInstantiated() {
        units.forEach((name, unit) -> {
            if (!isJta(unit)
                    && beans.getBeansOfType(JpaTransactionManager.class).values().stream()
                            .noneMatch(manager -> manager.getEntityManagerFactory() == unit.getObject())) {
                SetupException refusal = new SetupException(
                        "The persistence unit of the bean \"%s\" is resource-local, so what it changes in a transaction would never be stored."
                                .formatted(name),
                        "Build it with .jta(true) or transaction-type JTA, or remove the application's own transaction managers.");
                if (EnlistingDataSource.isBehind(unit.getDataSource())) {
                    throw refusal;
                }
                LOG.warn(refusal.getMessage());
            }
        });
    }

    @SuppressWarnings("removal") // Its successor is not in JPA 3.1, which Spring Boot 3 has.
    static boolean isJta(EntityManagerFactoryInfo unit) {
        PersistenceUnitInfo info = unit.getPersistenceUnitInfo();
        return info != null && info.getTransactionType().name().equals("JTA");
    }
}
