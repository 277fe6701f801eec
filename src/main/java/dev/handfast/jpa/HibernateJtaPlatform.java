package dev.handfast.jpa;

import jakarta.transaction.TransactionManager;
import jakarta.transaction.UserTransaction;
import java.util.Map;
import java.util.Objects;
import org.hibernate.engine.transaction.jta.platform.internal.AbstractJtaPlatform;
import org.springframework.transaction.jta.JtaTransactionManager;

/** Shows Hibernate the way to Handfast's transaction manager. */
@SuppressWarnings("serial") // Hibernate's services are serializable, and this one never travels.
final class HibernateJtaPlatform extends AbstractJtaPlatform {

    private static final String SETTING = "hibernate.transaction.jta.platform";

    private final JtaTransactionManager manager;

    private HibernateJtaPlatform(JtaTransactionManager manager) {
        this.manager = manager;
    }

    /** Hibernate's own platform for Narayana would let a failure in a nested transaction doom its parent. */
    static void addTo(Map<String, Object> properties, JtaTransactionManager manager) {
        if (properties.getOrDefault(SETTING, "JBossTS").equals("JBossTS")) {
            properties.put(SETTING, new HibernateJtaPlatform(manager));
        }
    }

    @Override
    protected TransactionManager locateTransactionManager() {
        return Objects.requireNonNull(manager.getTransactionManager());
    }

    @Override
    protected UserTransaction locateUserTransaction() {
        return Objects.requireNonNull(manager.getUserTransaction());
    }
}
