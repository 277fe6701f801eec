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
import org.springframework.beans.factory.BeanFactoryAware;
import org.springframework.beans.factory.FactoryBean;
import org.springframework.util.ClassUtils;
import org.springframework.util.ReflectionUtils;

/** One bean of {@link HealthConfiguration} on Spring Boot 3, whose health types cannot be compiled against beside 4's. */
final class Boot3Health implements FactoryBean<Object>, BeanFactoryAware {

    static final String PACKAGE = "org.springframework.boot.actuate.health.";
    static final String DATABASES = "dbHealthContributor";
    static final String LOG = "decisionLogHealthIndicator";
    static final String BROKERS = "brokersHealthIndicator";

    private final ClassLoader loader = Boot3Health.class.getClassLoader();
    private final String name;
    private @Nullable BeanFactory beans;

    Boot3Health(String name) {
        this.name = name;
    }

    @Override
    public void setBeanFactory(BeanFactory beans) {
        this.beans = beans;
    }

    @Override
    public Class<?> getObjectType() {
        return type("HealthContributor");
    }

    @Override
    public Object getObject() {
        Databases databases = Objects.requireNonNull(beans).getBean(Databases.class);
        if (name.equals(DATABASES)) {
            Map<String, Object> each = new TreeMap<>();
            databases.all().forEach(one -> each.put(one.name(), indicator(() -> HealthReport.of(one))));
            return call(type("CompositeHealthContributor"), null, "fromMap", Map.class, each);
        }
        DecisionLog log = beans.getBean(DecisionLog.class);
        return indicator(() -> name.equals(LOG)
                ? HealthReport.of(log, databases)
                : HealthReport.of(databases.engine().brokers()));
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
