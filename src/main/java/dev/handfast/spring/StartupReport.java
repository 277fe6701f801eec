package dev.handfast.spring;

import dev.handfast.jdbc.Databases;
import dev.handfast.jta.EnlistingDataSource;
import dev.handfast.jta.HandfastTransactionManager;
import dev.handfast.log.lifecycle.DataFolder;
import java.math.BigDecimal;
import java.util.stream.Collectors;
import javax.sql.DataSource;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.transaction.PlatformTransactionManager;

/** Says, once the application's beans exist, what takes part in its transactions and what does not. */
record StartupReport(
        ListableBeanFactory beans, HandfastProperties properties, ConfiguredDatabases configured, DataFolder folder)
        implements SmartInitializingSingleton {

    private static final Logger LOG = LoggerFactory.getLogger(StartupReport.class);

    @Override
    public void afterSingletonsInstantiated() {
        Databases databases = beans.getBean(Databases.class);
        databases.applicationStarted();
        String primary = configured.primary().orElse(null);
        String names = configured.all().stream()
                .filter(one -> !one.witness())
                .map(one -> one.name() + (one.name().equals(primary) ? " (primary)" : ""))
                .collect(Collectors.joining(", "));
        BigDecimal seconds = BigDecimal.valueOf(configured.timing.timeout().toMillis(), 3);
        LOG.info(
                "Transactions span the databases {}, and time out after {} s. Decisions are kept in {}.",
                names,
                seconds.stripTrailingZeros().toPlainString(),
                whereDecisionsAre());
        if (properties.serializable() == HandfastProperties.Scope.GLOBAL) {
            LOG.info("Transactions that ask for SERIALIZABLE are so across all of these databases.");
            if (beans.containsBean("openEntityManagerInViewInterceptor")) {
                LOG.warn(
                        "With open-in-view, a serializable transaction is given the entities that its request has loaded before it,"
                                + " however stale they are. Set spring.jpa.open-in-view=false.");
            }
        }
        configured.warnings.forEach(LOG::warn);
        reportDataSources();
        beans.getBeansOfType(PlatformTransactionManager.class).forEach((name, manager) -> {
            if (!(manager instanceof HandfastTransactionManager)) {
                LOG.warn(
                        "The transactions of the manager \"{}\" are not Handfast's, and are not atomic across databases."
                                + " Remove that bean to have Handfast run them.",
                        name);
            }
        });
    }

    private String whereDecisionsAre() {
        if (!properties.log().databases().isEmpty()) {
            return "the databases " + properties.log().databases();
        }
        return properties
                .deciding()
                .map("the commits of the database \"%s\""::formatted)
                .orElseGet(() -> folder.ownLog().toAbsolutePath().toString());
    }

    private void reportDataSources() {
        for (String name : properties.unmanagedDataSources()) {
            if (!beans.containsBean(name)) {
                LOG.warn("handfast.unmanaged-data-sources names \"{}\", and there is no such bean.", name);
            }
        }
        beans.getBeansOfType(DataSource.class, false, true).forEach((name, source) -> {
            if (!EnlistingDataSource.isBehind(source)
                    && !properties.unmanagedDataSources().contains(name)) {
                LOG.warn(
                        "The DataSource bean \"{}\" takes no part in transactions, so its writes survive a rollback. To bring it in,"
                                + " remove the bean and set handfast.databases.NAME.url. If it is apart on purpose, name it in handfast.unmanaged-data-sources.",
                        name);
            }
        });
    }
}
