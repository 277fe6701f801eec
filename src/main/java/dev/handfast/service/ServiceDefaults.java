package dev.handfast.service;

import dev.handfast.SetupException;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import org.springframework.boot.context.properties.bind.BindResult;
import org.springframework.boot.context.properties.bind.Bindable;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.context.properties.source.ConfigurationPropertyName;
import org.springframework.boot.context.properties.source.ConfigurationPropertySource;
import org.springframework.boot.context.properties.source.ConfigurationPropertySources;
import org.springframework.boot.context.properties.source.ConfigurationPropertyState;
import org.springframework.core.env.ConfigurableEnvironment;
import org.springframework.core.env.Environment;
import org.springframework.core.env.MapPropertySource;

/** The defaults that application.yaml cannot hold, because Spring would merge them with the user's own entries. */
final class ServiceDefaults {

    private ServiceDefaults() {}

    static void addTo(ConfigurableEnvironment environment) {
        if (!environment.getProperty("handfast.enabled", Boolean.class, true)) {
            throw new SetupException(
                    "handfast.enabled is false, and the service cannot run without Handfast.", "Remove that setting.");
        }
        if (!text("handfast.deciding-database", environment).orElseGet(() -> "").isBlank()) {
            throw new SetupException(
                    "handfast.deciding-database is set, and the service always decides in its own log.",
                    "Remove that setting. To run with no volume, set handfast.log.databases.");
        }
        Map<String, Object> defaults = new HashMap<>();
        // The ledger's deadlines follow this, so spring.transaction.default-timeout must not take its place.
        defaults.put("handfast.transaction-timeout", timeout(environment).toString());
        if (nothingUnder("handfast.databases", environment)) {
            Path folder = dataDir(environment).resolve("h2");
            for (String name : List.of("a", "b")) {
                defaults.put("handfast.databases." + name + ".url", "jdbc:h2:file:" + folder.resolve(name));
                defaults.put("handfast.databases." + name + ".username", "sa");
            }
        }
        if (nothingUnder("handfast.ledger.ranges", environment)) {
            defaults.put("handfast.ledger.ranges.a", "1-999999");
            defaults.put("handfast.ledger.ranges.b", "1000000-999999999");
        }
        // Links keep the prefix that a proxy names in X-Forwarded-Prefix. The older setting must not be overruled.
        defaults.put("server.request.header.forwarded.use-prefix", "true");
        if (!text("server.forward-headers-strategy", environment).isBound()) {
            defaults.put("server.request.header.forwarded.strategy", "framework");
        }
        // Long enough for the last request that was let in to get its answer.
        defaults.put(
                "spring.lifecycle.timeout-per-shutdown-phase",
                timeout(environment).plusSeconds(5).toString());
        environment.getPropertySources().addLast(new MapPropertySource("handfastDefaults", defaults));
        Map<String, Object> witnesses = new HashMap<>();
        Set<String> shards = namesUnder("handfast.ledger.ranges", environment);
        for (String name : logDatabases(environment)) {
            if (!shards.contains(name) && databases(environment).contains(name)) {
                witnesses.put("handfast.databases." + name + ".witness", "true");
            }
        }
        environment.getPropertySources().addLast(new MapPropertySource("handfastWitnesses", witnesses));
    }

    static Duration timeout(Environment environment) {
        return Binder.get(environment)
                .bind("handfast.transaction-timeout", Duration.class)
                .orElseGet(() -> Duration.ofSeconds(10));
    }

    static Set<String> databases(Environment environment) {
        return namesUnder("handfast.databases", environment);
    }

    static Set<String> logDatabases(Environment environment) {
        return Binder.get(environment)
                .bind("handfast.log.databases", Bindable.setOf(String.class))
                .orElseGet(Set::of);
    }

    static Set<String> witnesses(Environment environment) {
        return databases(environment).stream()
                .filter(name -> Binder.get(environment)
                        .bind(
                                ConfigurationPropertyName.adapt("handfast.databases." + name + ".witness", '.'),
                                Bindable.of(Boolean.class))
                        .orElseGet(() -> false))
                .collect(Collectors.toSet());
    }

    private static BindResult<String> text(String name, Environment environment) {
        return Binder.get(environment).bind(name, String.class);
    }

    private static Set<String> namesUnder(String prefix, Environment environment) {
        return Binder.get(environment)
                .bind(prefix, Bindable.mapOf(String.class, Object.class))
                .orElseGet(Map::of)
                .keySet();
    }

    private static Path dataDir(Environment environment) {
        String setting = text("handfast.data-dir", environment).orElseGet(() -> "data");
        try {
            Path folder = Path.of(setting).toAbsolutePath().normalize();
            if (folder.toString().contains(";")) {
                throw new SetupException(
                        "handfast.data-dir is " + folder
                                + ", and H2 would take what follows the semicolon for options.",
                        "Choose a folder with no semicolon in its path.");
            }
            return folder;
        } catch (InvalidPathException e) {
            throw new SetupException("handfast.data-dir is not a path: " + e.getReason() + ".", "Set it to a folder.");
        }
    }

    private static boolean nothingUnder(String prefix, Environment environment) {
        ConfigurationPropertyName name = ConfigurationPropertyName.of(prefix);
        for (ConfigurationPropertySource source : ConfigurationPropertySources.get(environment)) {
            if (source.containsDescendantOf(name) == ConfigurationPropertyState.PRESENT) {
                return false;
            }
        }
        return true;
    }
}
