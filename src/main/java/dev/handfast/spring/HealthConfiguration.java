package dev.handfast.spring;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.log.shared.ThreadedSharedLog;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.health.contributor.CompositeHealthContributor;
import org.springframework.boot.health.contributor.Health;
import org.springframework.boot.health.contributor.HealthContributor;
import org.springframework.boot.health.contributor.HealthIndicator;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** Health for each database and the log, from what the heartbeats last saw, so that it never waits. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(HealthContributor.class)
final class HealthConfiguration {

    private static final long BEATING_MILLIS = 2_000;

    /** Takes the name of Spring Boot's own check, which would borrow a connection and could hang on it. */
    @Bean
    HealthContributor dbHealthContributor(Databases databases) {
        Map<String, HealthIndicator> each = new TreeMap<>();
        for (Database database : databases.all()) {
            each.put(database.name(), () -> {
                Health.Builder health = health(database.trouble().orElse(null));
                if (!database.warnings().isEmpty()) {
                    health.withDetail("warnings", database.warnings());
                }
                return health.build();
            });
        }
        return CompositeHealthContributor.fromMap(each);
    }

    @Bean
    HealthIndicator decisionLogHealthIndicator(DecisionLog log, Databases databases) {
        return () -> {
            Health.Builder health = health(log.failure()).withDetail("instances", instances(log.start(), databases));
            return log instanceof ThreadedSharedLog shared
                    ? health.withDetail("notCounted", shared.troubles()).build()
                    : health.withDetail("epoch", log.start().epoch()).build();
        };
    }

    /** This process, and the others that use its databases. */
    private static List<Map<String, Object>> instances(CoordinatorStart own, Databases databases) {
        Map<CoordinatorStart, Boolean> beating = new LinkedHashMap<>(Map.of(own, true));
        databases.all().stream()
                .filter(database -> database.trouble().isEmpty())
                .flatMap(database -> database.coordinators().stream())
                .forEach(other ->
                        beating.merge(other.start(), other.silentMillis() < BEATING_MILLIS, Boolean::logicalOr));
        return beating.entrySet().stream()
                .map(one -> Map.<String, Object>of(
                        "id",
                        HexFormat.of().toHexDigits(one.getKey().id()),
                        "self",
                        one.getKey().equals(own),
                        "beating",
                        one.getValue()))
                .toList();
    }

    private static Health.Builder health(@Nullable String trouble) {
        return trouble == null ? Health.up() : Health.down().withDetail("reason", trouble);
    }
}
