package dev.handfast.spring;

import dev.handfast.commit.DecisionLog;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.log.RunningSharedLog;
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
    HealthIndicator decisionLogHealthIndicator(DecisionLog log) {
        return () -> {
            Health.Builder health = health(log.failure());
            return log instanceof RunningSharedLog shared
                    ? health.withDetail("notCounted", shared.troubles()).build()
                    : health.withDetail("epoch", log.start().epoch()).build();
        };
    }

    private static Health.Builder health(@Nullable String trouble) {
        return trouble == null ? Health.up() : Health.down().withDetail("reason", trouble);
    }
}
