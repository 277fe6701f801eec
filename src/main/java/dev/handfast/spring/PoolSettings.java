package dev.handfast.spring;

import com.zaxxer.hikari.HikariConfig;
import dev.handfast.SetupException;
import java.beans.PropertyDescriptor;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.springframework.beans.BeanWrapper;
import org.springframework.beans.BeanWrapperImpl;
import org.springframework.beans.BeansException;

/** The settings of HikariCP, under the names that they have in {@code spring.datasource.hikari}. */
final class PoolSettings implements Consumer<HikariConfig> {

    private static final Set<String> OURS = Set.of(
            "jdbcurl",
            "username",
            "password",
            "credentials",
            "credentialsprovider",
            "credentialsproviderclassname",
            "datasource",
            "datasourceclassname",
            "datasourcejndi",
            "driverclassname");

    private static final Pattern DRIVER_PROPERTY = Pattern.compile("(?i)data[-_.]?source[-_.]?properties\\.(.+)");

    final Map<String, String> driverProperties = new HashMap<>();
    final List<String> warnings = new ArrayList<>();

    private final Map<String, String> values = new LinkedHashMap<>();

    /** Later calls win. A lenient call only warns of an unknown name, since Spring Boot would ignore it. */
    void add(String prefix, Map<String, String> settings, boolean lenient) {
        BeanWrapper trial = new BeanWrapperImpl(new HikariConfig());
        settings.forEach((key, value) -> {
            String setting = prefix + "." + key;
            String plain = key.replaceAll("[-_.]", "").toLowerCase(Locale.ROOT);
            Matcher forTheDriver = DRIVER_PROPERTY.matcher(key);
            String property = Stream.of(trial.getPropertyDescriptors())
                    .map(PropertyDescriptor::getName)
                    .filter(name -> name.equalsIgnoreCase(plain) && trial.isWritableProperty(name))
                    .findAny()
                    .orElse(null);
            if (forTheDriver.matches()) {
                driverProperties.put(forTheDriver.group(1), value);
            } else if (plain.equals("readonly") && !value.equalsIgnoreCase("false")) {
                throw new SetupException(
                        setting + " would keep every branch from writing its receipt.",
                        "Remove it, and use @Transactional(readOnly = true).");
            } else if (lenient && (property == null || plain.equals("driverclassname"))) {
                warnings.add(setting + " has no effect.");
            } else if (OURS.contains(plain)) {
                throw new SetupException(
                        setting + " cannot be used, since Handfast opens the connections itself.",
                        "Remove it, and set the database's url, username and password.");
            } else if (property == null) {
                throw new SetupException(setting + " is not a setting of HikariCP.", "Correct it or remove it.");
            } else {
                try {
                    trial.setPropertyValue(property, value);
                } catch (BeansException refused) {
                    throw new SetupException(
                            "HikariCP does not take this value for " + setting + ".",
                            "Correct it by HikariCP's manual. Times are in milliseconds.");
                }
                values.put(property, value);
            }
        });
    }

    static boolean isForTheDriver(String key) {
        return DRIVER_PROPERTY.matcher(key).matches();
    }

    Optional<Integer> size() {
        return Optional.ofNullable(values.get("maximumPoolSize"))
                .map(String::strip)
                .map(Integer::decode);
    }

    @Override
    public void accept(HikariConfig config) {
        new BeanWrapperImpl(config).setPropertyValues(values);
    }
}
