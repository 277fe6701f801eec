package dev.handfast.spring.actuator;

import org.springframework.beans.factory.support.BeanDefinitionRegistry;
import org.springframework.beans.factory.support.RootBeanDefinition;
import org.springframework.context.annotation.ImportBeanDefinitionRegistrar;
import org.springframework.core.type.AnnotationMetadata;
import org.springframework.util.ClassUtils;

/** Defines the {@link Boot3Health} beans where they apply. */
public final class Boot3HealthBeans implements ImportBeanDefinitionRegistrar {

    private final ClassLoader loader;

    Boot3HealthBeans(ClassLoader loader) {
        this.loader = loader;
    }

    @Override
    public void registerBeanDefinitions(AnnotationMetadata metadata, BeanDefinitionRegistry registry) {
        if (ClassUtils.isPresent(Boot3Health.PACKAGE + "HealthIndicator", loader)) {
            register(registry, Boot3Health.DATABASES);
            register(registry, Boot3Health.LOG);
            if (ClassUtils.isPresent(HealthReport.JMS, loader)) {
                register(registry, Boot3Health.BROKERS);
            }
        }
    }

    private static void register(BeanDefinitionRegistry registry, String name) {
        RootBeanDefinition bean = new RootBeanDefinition(Boot3Health.class);
        bean.getConstructorArgumentValues().addIndexedArgumentValue(0, name);
        registry.registerBeanDefinition(name, bean);
    }
}
