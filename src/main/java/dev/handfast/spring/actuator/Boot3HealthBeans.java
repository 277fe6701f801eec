package dev.handfast.spring.actuator;

import dev.handfast.commit.DecisionLog;
import dev.handfast.jdbc.Databases;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.springframework.beans.factory.BeanFactory;
import org.springframework.beans.factory.support.BeanDefinitionRegistry;
import org.springframework.beans.factory.support.RootBeanDefinition;
import org.springframework.context.annotation.ImportBeanDefinitionRegistrar;
import org.springframework.core.type.AnnotationMetadata;
import org.springframework.util.ClassUtils;
import org.springframework.util.ReflectionUtils;

/** The beans of {@link HealthConfiguration} on Spring Boot 3, whose health types cannot be compiled against beside 4's. */
public final class Boot3HealthBeans implements ImportBeanDefinitionRegistrar {

    private static final String PACKAGE = "org.springframework.boot.actuate.health.";

    private final BeanFactory beans;
    private final ClassLoader loader;

    Boot3HealthBeans(BeanFactory beans, ClassLoader loader) {
        this.beans = beans;
        this.loader = loader;
    }

    @Override
    public void registerBeanDefinitions(AnnotationMetadata metadata, BeanDefinitionRegistry registry) {
        if (!ClassUtils.isPresent(PACKAGE + "HealthIndicator", loader)) {
            return;
        }
        register(registry, "dbHealthContributor", () -> {
            Map<String, Object> each = new TreeMap<>();
            databases().all().forEach(one -> each.put(one.name(), indicator(() -> HealthReport.of(one))));
            return call(type("CompositeHealthContributor"), null, "fromMap", Map.class, each);
        });
        Supplier<HealthReport> log = () -> HealthReport.of(beans.getBean(DecisionLog.class), databases());
        register(registry, "decisionLogHealthIndicator", () -> indicator(log));
        if (ClassUtils.isPresent(HealthReport.JMS, loader)) {
            Supplier<HealthReport> brokers =
                    () -> HealthReport.of(databases().engine().brokers());
            register(registry, "brokersHealthIndicator", () -> indicator(brokers));
        }
    }

    private Databases databases() {
        return beans.getBean(Databases.class);
    }

    private void register(BeanDefinitionRegistry registry, String name, Supplier<Object> instance) {
        RootBeanDefinition bean = new RootBeanDefinition(type("HealthContributor"));
        bean.setInstanceSupplier(instance);
        registry.registerBeanDefinition(name, bean);
    }

    private Object indicator(Supplier<HealthReport> reports) {
        return Proxy.newProxyInstance(
                loader, new Class<?>[] {type("HealthIndicator")}, (self, method, args) -> switch (method.getName()) {
                    case "health" -> {
                        HealthReport report = reports.get();
                        Object builder = call(type("Health"), null, "status", String.class, report.status());
                        call(builder.getClass(), builder, "withDetails", Map.class, report.withReason());
                        yield builder.getClass().getMethod("build").invoke(builder);
                    }
                    case "equals" -> self == args[0];
                    default ->
                        method.isDefault()
                                ? InvocationHandler.invokeDefault(self, method, args)
                                : method.invoke(reports, args);
                });
    }

    private Class<?> type(String name) {
        return ClassUtils.resolveClassName(PACKAGE + name, loader);
    }

    private static Object call(
            Class<?> type, @Nullable Object target, String name, Class<?> parameter, Object argument) {
        return Objects.requireNonNull(
                ReflectionUtils.invokeMethod(ClassUtils.getMethod(type, name, parameter), target, argument));
    }
}
