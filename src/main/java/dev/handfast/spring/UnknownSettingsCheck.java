package dev.handfast.spring;

import dev.handfast.SetupException;
import java.lang.reflect.RecordComponent;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.springframework.beans.factory.config.BeanFactoryPostProcessor;
import org.springframework.beans.factory.config.ConfigurableListableBeanFactory;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.source.ConfigurationPropertyName;
import org.springframework.boot.context.properties.source.ConfigurationPropertySource;
import org.springframework.boot.context.properties.source.ConfigurationPropertySources;
import org.springframework.boot.context.properties.source.IterableConfigurationPropertySource;
import org.springframework.core.ResolvableType;
import org.springframework.core.env.Environment;
import org.springframework.core.env.SystemEnvironmentPropertySource;

/**
 * Stops the start at a {@code handfast.*} setting that nothing reads. Spring Boot's own check would overlook
 * environment variables, and cannot share a prefix between several classes.
 */
final class UnknownSettingsCheck implements BeanFactoryPostProcessor {

    private static final ConfigurationPropertyName PREFIX = ConfigurationPropertyName.of("handfast");
    private static final String ANY = "NAME";

    /** What Kubernetes and Docker links put into the environment for a service called handfast, or handfast-x. */
    private static final Pattern SERVICE_LINK = Pattern.compile(".*\\.(service\\.(host|port.*)|port(\\W.*)?)");

    private final Environment environment;

    UnknownSettingsCheck(Environment environment) {
        this.environment = environment;
    }

    @Override
    public void postProcessBeanFactory(ConfigurableListableBeanFactory beans) {
        List<String> known = new ArrayList<>();
        for (String bean : beans.getBeanNamesForAnnotation(ConfigurationProperties.class)) {
            ConfigurationProperties properties = beans.findAnnotationOnBean(bean, ConfigurationProperties.class, false);
            Class<?> type = beans.getType(bean, false);
            if (properties != null && type != null && properties.prefix().startsWith("handfast")) {
                collect(properties.prefix(), ResolvableType.forClass(type), known);
            }
        }
        for (ConfigurationPropertySource source : ConfigurationPropertySources.get(environment)) {
            if (source.filter(PREFIX::isAncestorOf) instanceof IterableConfigurationPropertySource names) {
                // Only an environment variable may have a dot for a hyphen, as HANDFAST_DATA_DIR has.
                String hyphen =
                        source.getUnderlyingSource() instanceof SystemEnvironmentPropertySource ? "[-.]?" : "-?";
                Pattern accepted = Pattern.compile(
                        known.stream().map(setting -> pattern(setting, hyphen)).collect(Collectors.joining("|")));
                names.forEach(name -> check(name.toString(), accepted, known));
            }
        }
    }

    private static void check(String name, Pattern accepted, List<String> known) {
        if (!accepted.matcher(name).matches() && !SERVICE_LINK.matcher(name).matches()) {
            throw new SetupException(
                    name + " is not a setting of Handfast.",
                    "Correct it or remove it. The settings are " + String.join(", ", new TreeSet<>(known)) + ".");
        }
    }

    private static void collect(String path, ResolvableType type, List<String> known) {
        Class<?> raw = type.toClass();
        if (raw.isRecord()) {
            for (RecordComponent part : raw.getRecordComponents()) {
                String dashed = part.getName().replaceAll("([A-Z])", "-$1").toLowerCase(Locale.ROOT);
                collect(path + "." + dashed, ResolvableType.forType(part.getGenericType()), known);
            }
        } else if (Map.class.isAssignableFrom(raw)) {
            collect(path + "." + ANY, type.asMap().getGeneric(1), known);
        } else {
            known.add(path);
        }
    }

    /** A list's items carry an index. */
    private static String pattern(String setting, String hyphen) {
        // The names of a driver's and a pool's settings may have dots, and are checked by those.
        String deeper = setting.matches(".*\\.(properties|hikari)\\." + ANY) ? ".*" : "";
        return setting.replace(".", "\\.").replace("-", hyphen).replace("\\." + ANY, "(\\.[^.]+|\\[[^]]+])") + deeper
                + "(\\[\\d+])?";
    }
}
