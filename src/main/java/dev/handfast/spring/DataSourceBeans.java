package dev.handfast.spring;

import dev.handfast.Handfast;
import dev.handfast.spring.HandfastProperties.DatabaseProperties;
import java.util.Map;
import javax.sql.DataSource;
import org.springframework.beans.factory.BeanFactory;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.beans.factory.config.ConfigurableListableBeanFactory;
import org.springframework.beans.factory.config.RuntimeBeanReference;
import org.springframework.beans.factory.support.AutowireCandidateQualifier;
import org.springframework.beans.factory.support.BeanDefinitionRegistry;
import org.springframework.beans.factory.support.RootBeanDefinition;
import org.springframework.context.annotation.ImportBeanDefinitionRegistrar;
import org.springframework.core.env.Environment;
import org.springframework.core.type.AnnotationMetadata;

/** Defines a bean {@code NAMEDataSource} with the qualifier {@code NAME} for each database, and the primary {@code dataSource}. */
final class DataSourceBeans implements ImportBeanDefinitionRegistrar {

    private static final String PRIMARY = "dataSource";

    private final Environment environment;
    private final ConfigurableListableBeanFactory beans;

    DataSourceBeans(Environment environment, BeanFactory beans) {
        this.environment = environment;
        this.beans = (ConfigurableListableBeanFactory) beans;
    }

    @Override
    public void registerBeanDefinitions(AnnotationMetadata metadata, BeanDefinitionRegistry registry) {
        BootDataSource boot = BootDataSource.of(beans, environment);
        Map<String, DatabaseProperties> databases = HandfastProperties.bindDatabases(environment);
        boolean nonePrimary = databases.values().stream().noneMatch(DatabaseProperties::primary);
        boolean adopts = boot.isAdopted() && nonePrimary;
        databases.forEach((name, database) -> {
            if (adopts && name.equals(ConfiguredDatabases.DEFAULT)) {
                return;
            }
            RootBeanDefinition bean = define(name, "named", name);
            bean.setPrimary(database.primary());
            // If the application's own data source is excluded, Boot must not run migrations and JPA on another.
            bean.setDefaultCandidate(!(boot.excluded() && boot.hasUrl() && nonePrimary)
                    || ConfiguredDatabases.isSameDatabase(database.url(), environment.getProperty(BootDataSource.URL)));
            registry.registerBeanDefinition(name + "DataSource", bean);
            if (database.primary() && !registry.isBeanNameInUse(PRIMARY)) {
                registry.registerAlias(name + "DataSource", PRIMARY);
            }
        });
        if (adopts) {
            // Which database it is depends on a URL that may not be known yet, such as a container's.
            RootBeanDefinition bean = define(
                    ConfiguredDatabases.DEFAULT, "primary", new RuntimeBeanReference("handfastConfiguredDatabases"));
            bean.setPrimary(true);
            registry.registerBeanDefinition(PRIMARY, bean);
            registry.registerAlias(PRIMARY, ConfiguredDatabases.DEFAULT + "DataSource");
        }
    }

    static DataSource named(Handfast handfast, String database) {
        return handfast.dataSource(database);
    }

    static DataSource primary(Handfast handfast, ConfiguredDatabases configured) {
        return handfast.dataSource(configured.primary().orElseThrow());
    }

    /** By a factory method, since Spring's AOT processing cannot write a lambda as code. */
    private static RootBeanDefinition define(String qualifier, String factoryMethod, Object database) {
        RootBeanDefinition bean = new RootBeanDefinition(DataSourceBeans.class);
        bean.setUniqueFactoryMethodName(factoryMethod);
        bean.setTargetType(DataSource.class);
        bean.getConstructorArgumentValues().addIndexedArgumentValue(0, new RuntimeBeanReference("handfast"));
        bean.getConstructorArgumentValues().addIndexedArgumentValue(1, database);
        bean.setDependsOn("handfast");
        bean.addQualifier(new AutowireCandidateQualifier(Qualifier.class, qualifier));
        return bean;
    }
}
