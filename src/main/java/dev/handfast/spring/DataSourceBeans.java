package dev.handfast.spring;

import java.util.Map;
import javax.sql.DataSource;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.beans.factory.support.AutowireCandidateQualifier;
import org.springframework.beans.factory.support.BeanDefinitionRegistry;
import org.springframework.beans.factory.support.RootBeanDefinition;
import org.springframework.boot.context.properties.bind.Bindable;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.context.annotation.ImportBeanDefinitionRegistrar;
import org.springframework.core.env.Environment;
import org.springframework.core.type.AnnotationMetadata;

/** Defines a bean {@code NAMEDataSource}, with the qualifier {@code NAME}, for each database. */
final class DataSourceBeans implements ImportBeanDefinitionRegistrar {

    private final Environment environment;

    DataSourceBeans(Environment environment) {
        this.environment = environment;
    }

    @Override
    public void registerBeanDefinitions(AnnotationMetadata metadata, BeanDefinitionRegistry registry) {
        Map<String, HandfastProperties.DatabaseProperties> databases = Binder.get(environment)
                .bind("handfast.databases", Bindable.mapOf(String.class, HandfastProperties.DatabaseProperties.class))
                .orElseGet(Map::of);
        databases.forEach((name, database) -> {
            RootBeanDefinition bean = new RootBeanDefinition();
            bean.setTargetType(DataSource.class);
            bean.setFactoryBeanName("handfast");
            bean.setFactoryMethodName("dataSource");
            bean.getConstructorArgumentValues().addGenericArgumentValue(name);
            bean.addQualifier(new AutowireCandidateQualifier(Qualifier.class, name));
            bean.setPrimary(database.primary());
            registry.registerBeanDefinition(name + "DataSource", bean);
        });
    }
}
