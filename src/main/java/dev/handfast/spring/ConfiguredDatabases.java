package dev.handfast.spring;

import dev.handfast.SetupException;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.spring.HandfastProperties.DatabaseProperties;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.context.properties.bind.Bindable;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.jdbc.DatabaseDriver;

/** The databases under {@code handfast.databases}, together with Spring Boot's own. */
final class ConfiguredDatabases {

    /** The name of Spring Boot's database, unless that is also listed under a name of its own. */
    static final String DEFAULT = "default";

    private static final Pattern NAME = Pattern.compile("[A-Za-z0-9][A-Za-z0-9_-]{0,62}");
    private static final String BOOT = "spring.datasource";
    private static final int POOL_SIZE = 16;

    /** Where Spring Boot would connect. */
    record Address(
            String url, @Nullable String username, @Nullable String password, boolean fromBean) {
        @Override
        public String toString() {
            return "an address";
        }
    }

    final Databases.Timing timing;
    final Set<Long> lostNodes;
    final List<String> warnings = new ArrayList<>();

    private final Binder binder;
    private final Optional<String> deciding;
    private final boolean global;
    private final List<DatabaseSettings> all = new ArrayList<>();
    private @Nullable String primary;

    /** @param hasBroker whether another XA resource takes part, so that even a lone database must prepare */
    ConfiguredDatabases(HandfastProperties properties, @Nullable Address boot, Binder binder, boolean hasBroker) {
        this.binder = binder;
        timing = properties.timing(binder);
        lostNodes = properties.lostNodes();
        deciding = properties.deciding();
        global = properties.serializable() == HandfastProperties.Scope.GLOBAL;
        Map<String, DatabaseProperties> databases = new TreeMap<>(properties.databases());
        primary = first(databases, DatabaseProperties::primary);
        if (boot != null && primary == null) {
            primary =
                    Objects.requireNonNullElse(first(databases, one -> isSameDatabase(one.url(), boot.url())), DEFAULT);
            databases.putIfAbsent(primary, DatabaseProperties.NONE);
        }
        List<String> withBranches = databases.entrySet().stream()
                .filter(one -> !one.getValue().witness())
                .map(Map.Entry::getKey)
                .toList();
        properties.checkDeciding(withBranches);
        boolean prepares = hasBroker || withBranches.size() > 1;
        databases.forEach((name, one) ->
                all.add(settings(name, one, name.equals(primary) ? boot : null, prepares && !one.witness())));
    }

    /** In the order of their names. */
    List<DatabaseSettings> all() {
        return all;
    }

    Optional<String> primary() {
        return Optional.ofNullable(primary);
    }

    /** Ignores parameters, default ports and the two spellings of localhost. */
    static boolean isSameDatabase(@Nullable String one, @Nullable String other) {
        return one != null && other != null && place(one).equals(place(other));
    }

    private static String place(String url) {
        return url.strip()
                .split(url.startsWith("jdbc:h2:") ? ";" : "\\?", 2)[0]
                .replace("//127.0.0.1", "//localhost")
                .replaceFirst(":(5432|3306)/", "/");
    }

    private static @Nullable String first(
            Map<String, DatabaseProperties> databases, Predicate<DatabaseProperties> test) {
        return databases.entrySet().stream()
                .filter(one -> test.test(one.getValue()))
                .map(Map.Entry::getKey)
                .findFirst()
                .orElse(null);
    }

    private DatabaseSettings settings(String name, DatabaseProperties own, @Nullable Address boot, boolean prepares) {
        String prefix = "handfast.databases." + name;
        if (!NAME.matcher(name).matches()) {
            throw new SetupException(
                    prefix + " does not have a usable name.", "Use up to 63 letters, digits, hyphens and underscores.");
        }
        boolean decides = deciding.equals(Optional.of(name));
        Address address = address(prefix, own, boot);
        String xaClass = own.xaDataSourceClass();
        PoolSettings pool = new PoolSettings();
        Map<String, String> properties = new HashMap<>();
        boolean inherits = boot != null && (boot.fromBean() || isSameDatabase(address.url(), boot.url()));
        if (inherits) {
            pool.add(BOOT + ".hikari", map(BOOT + ".hikari"), true);
            properties.putAll(map(BOOT + ".xa.properties"));
            if (xaClass == null) {
                xaClass = binder.bind(BOOT + ".xa.data-source-class-name", String.class)
                        .orElse(null);
            }
            binder.bind(BOOT + ".driver-class-name", String.class).ifBound(driver -> {
                if (!driver.equals(DatabaseDriver.fromJdbcUrl(address.url()).getDriverClassName())) {
                    warnings.add(
                            BOOT + ".driver-class-name has no effect, since Handfast chooses the driver by the URL.");
                }
            });
            Stream.of("tomcat", "dbcp2", "oracleucp")
                    .filter(other -> !map(BOOT + "." + other).isEmpty())
                    .forEach(other ->
                            warnings.add(BOOT + "." + other + " has no effect, since Handfast pools with HikariCP."));
        }
        pool.add(prefix + ".hikari", own.hikari(), false);
        warnings.addAll(pool.warnings);
        properties.putAll(pool.driverProperties);
        properties.putAll(own.properties());
        if (address.url().isBlank() && xaClass == null) {
            throw new SetupException(
                    prefix + ".url is missing.", "Set it, such as to jdbc:postgresql://HOST/DATABASE.");
        }
        return new DatabaseSettings(
                name,
                own.url() == null && boot != null ? BOOT : prefix,
                address.url().strip(),
                address.username(),
                address.password(),
                poolSize(prefix, own, pool),
                timing.timeout(),
                xaClass,
                properties,
                xaClass != null
                        || (own.properties().isEmpty()
                                && own.hikari().keySet().stream().noneMatch(PoolSettings::isForTheDriver)),
                own.witness(),
                prepares && (!decides || (global && address.url().strip().startsWith("jdbc:postgresql:"))),
                decides,
                global && !own.witness(),
                pool);
    }

    private Address address(String prefix, DatabaseProperties own, @Nullable Address boot) {
        String url = Objects.requireNonNullElse(own.url(), "");
        if (boot != null && boot.fromBean()) {
            return boot;
        }
        if (boot != null && !url.isBlank() && !url.strip().equals(boot.url().strip())) {
            warnings.add("%s.url differs from %s.url, which is not used.".formatted(prefix, BOOT));
        }
        boolean addressedByProperties =
                own.xaDataSourceClass() != null && !own.properties().isEmpty();
        if (boot == null || (url.isBlank() ? addressedByProperties : !isSameDatabase(url, boot.url()))) {
            return new Address(url, own.username(), own.password(), false);
        }
        // A user in the URL wins over Boot's, since only the user who prepared a branch can end it.
        boolean hasUser = own.username() != null || url.matches("(?i).*[?&;]user=.*");
        if (hasUser && boot.username() != null && !boot.username().equals(own.username())) {
            warnings.add("The user of %s is used, and %s.username is not.".formatted(prefix, BOOT));
        }
        return new Address(
                url.isBlank() ? boot.url() : url,
                hasUser || (!url.isBlank() && "".equals(boot.username())) ? own.username() : boot.username(),
                hasUser || own.password() != null ? own.password() : boot.password(),
                false);
    }

    private int poolSize(String prefix, DatabaseProperties own, PoolSettings pool) {
        int size = Objects.requireNonNullElse(own.poolSize(), pool.size().orElse(POOL_SIZE));
        if (size != pool.size().orElse(size)) {
            warnings.add("%s.pool-size is used, and HikariCP's maximum-pool-size is not.".formatted(prefix));
        }
        if (size < 1 || size > 1_000) {
            throw new SetupException(prefix + ".pool-size is " + size + ".", "Set it to a number from 1 to 1000.");
        }
        return size;
    }

    private Map<String, String> map(String prefix) {
        return binder.bind(prefix, Bindable.mapOf(String.class, String.class)).orElseGet(Map::of);
    }
}
