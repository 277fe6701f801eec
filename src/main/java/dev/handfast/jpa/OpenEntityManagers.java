package dev.handfast.jpa;

import dev.handfast.jta.ThreadBoundResources;
import jakarta.persistence.EntityManager;
import jakarta.persistence.EntityManagerFactory;
import java.util.ArrayList;
import java.util.List;
import org.springframework.orm.jpa.EntityManagerFactoryInfo;
import org.springframework.orm.jpa.EntityManagerFactoryUtils;
import org.springframework.orm.jpa.EntityManagerHolder;
import org.springframework.transaction.support.TransactionSynchronizationManager;

/** The entity managers that a thread has outside any transaction, as with open-in-view. */
final class OpenEntityManagers implements ThreadBoundResources {

    /** An entity that was loaded earlier can change without any call that would make its manager join. */
    @Override
    public void afterBegin() {
        units().forEach(EntityManagerFactoryUtils::getTransactionalEntityManager);
    }

    /** Each gets a stand-in, so that lazy loading works as it did. */
    @Override
    public Runnable setAside() {
        List<Runnable> returns = new ArrayList<>();
        for (EntityManagerFactory unit : units()) {
            EntityManager standIn = unit.createEntityManager();
            Object holder = TransactionSynchronizationManager.unbindResource(unit);
            TransactionSynchronizationManager.bindResource(unit, new EntityManagerHolder(standIn));
            returns.add(() -> {
                TransactionSynchronizationManager.unbindResource(unit);
                TransactionSynchronizationManager.bindResource(unit, holder);
                EntityManagerFactoryUtils.closeEntityManager(standIn);
            });
        }
        return () -> returns.forEach(Runnable::run);
    }

    private static List<EntityManagerFactory> units() {
        return TransactionSynchronizationManager.getResourceMap().keySet().stream()
                .filter(key -> key instanceof EntityManagerFactoryInfo unit && PersistenceUnitEnlister.isJta(unit))
                .map(EntityManagerFactory.class::cast)
                .toList();
    }
}
