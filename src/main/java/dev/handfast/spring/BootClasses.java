package dev.handfast.spring;

import java.lang.reflect.Method;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.springframework.beans.factory.config.ConfigurableListableBeanFactory;
import org.springframework.util.ClassUtils;
import org.springframework.util.ReflectionUtils;

/** Reaches the beans of Spring Boot whose classes lie in one package in version 3, and in another in version 4. */
final class BootClasses {

    static final List<String> CONNECTION_DETAILS = List.of(
            "org.springframework.boot.jdbc.autoconfigure.JdbcConnectionDetails",
            "org.springframework.boot.autoconfigure.jdbc.JdbcConnectionDetails");

    static final List<String> TRANSACTION_CUSTOMIZERS = List.of(
            "org.springframework.boot.transaction.autoconfigure.TransactionManagerCustomizers",
            "org.springframework.boot.autoconfigure.transaction.TransactionManagerCustomizers");

    private BootClasses() {}

    /** The beans of whichever of these classes are present. None is created. */
    static List<String> beanNames(ConfigurableListableBeanFactory beans, List<String> classes) {
        return present(beans, classes)
                .flatMap(type -> Stream.of(beans.getBeanNamesForType(type, true, false)))
                .toList();
    }

    /** Calls a method of the one bean of such a class. */
    static @Nullable Object call(
            ConfigurableListableBeanFactory beans, List<String> classes, String method, Object... arguments) {
        Class<?> type = present(beans, classes).findFirst().orElseThrow();
        Method found = Stream.of(type.getMethods())
                .filter(one -> one.getName().equals(method))
                .findFirst()
                .orElseThrow();
        return ReflectionUtils.invokeMethod(found, beans.getBean(type), arguments);
    }

    private static Stream<Class<?>> present(ConfigurableListableBeanFactory beans, List<String> classes) {
        ClassLoader loader = beans.getBeanClassLoader();
        return classes.stream()
                .filter(name -> ClassUtils.isPresent(name, loader))
                .map(name -> ClassUtils.resolveClassName(name, loader));
    }
}
