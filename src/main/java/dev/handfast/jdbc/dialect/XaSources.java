package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import javax.sql.XADataSource;
import org.springframework.beans.BeanUtils;
import org.springframework.beans.BeanWrapper;
import org.springframework.beans.BeanWrapperImpl;
import org.springframework.beans.BeansException;
import org.springframework.util.ClassUtils;

/** Makes the XADataSource that a database's settings describe. */
final class XaSources {

    private final DatabaseSettings settings;
    private final Class<?> type;

    XaSources(DatabaseSettings settings, String className) {
        this.settings = settings;
        String prefix = settings.prefix();
        try {
            type = ClassUtils.forName(className, null);
        } catch (ClassNotFoundException | LinkageError missing) {
            throw new SetupException(
                    "%s.xa-data-source-class is %s, which is not on the class path.".formatted(prefix, className),
                    "Add the driver as a dependency, or correct the name.");
        }
        if (!XADataSource.class.isAssignableFrom(type)) {
            throw new SetupException(
                    "%s.xa-data-source-class is %s, which does not implement XADataSource."
                            .formatted(prefix, className),
                    "Name the driver's XADataSource class." + settings.adviceToDecide() + " It then needs no class.");
        }
    }

    /** Whether the class, or one that it extends, lies in that package or below it. */
    boolean extendsClassOf(String packagePrefix) {
        return Stream.<Class<?>>iterate(type, Objects::nonNull, Class::getSuperclass)
                .anyMatch(one -> one.getName().startsWith(packagePrefix));
    }

    XADataSource create() {
        XADataSource source = (XADataSource) BeanUtils.instantiateClass(type);
        BeanWrapper bean = new BeanWrapperImpl(source);
        Map<String, String> properties = new LinkedHashMap<>();
        if (!settings.url().isEmpty()) {
            String setter = Stream.of("url", "URL")
                    .filter(bean::isWritableProperty)
                    .findFirst()
                    .orElseThrow(() -> new SetupException(
                            "%s takes no URL.".formatted(type.getName()),
                            "Leave %s.url out, and set serverName, portNumber and databaseName under handfast.databases.%s.properties."
                                    .formatted(settings.prefix(), settings.name())));
            properties.put(setter, settings.url());
        }
        // A driver may open connections of its own, as Firebird's does to recover.
        settings.addLogin((name, value) -> {
            if (bean.isWritableProperty(name)) {
                properties.put(name, value);
            }
        });
        properties.putAll(settings.properties());
        properties.forEach((name, value) -> {
            try {
                bean.setPropertyValue(name, value);
            } catch (BeansException refused) {
                throw new SetupException(
                        "%s does not take the property \"%s\", or not that value.".formatted(type.getName(), name),
                        "Correct %1$s.url or %1$s.properties by the driver's manual.".formatted(settings.prefix()));
            }
        });
        return source;
    }
}
