package dev.handfast.spring.actuator;

import dev.handfast.commit.DecisionLog;
import dev.handfast.jdbc.Databases;
import java.util.Map;
import java.util.TreeMap;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.health.contributor.CompositeHealthContributor;
import org.springframework.boot.health.contributor.Health;
import org.springframework.boot.health.contributor.HealthContributor;
import org.springframework.boot.health.contributor.HealthIndicator;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** Health for each database, the log and the brokers, on Spring Boot 4. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(HealthContributor.class)
public final class HealthConfiguration {

    /** Takes the name of Spring Boot's own check, which would borrow a connection and could hang on it. */
    @Bean
    HealthContributor dbHealthContributor(Databases databases) {
        Map<String, HealthIndicator> each = new TreeMap<>();
        databases.all().forEach(database -> each.put(database.name(), () -> health(HealthReport.of(database))));
        return CompositeHealthContributor.fromMap(each);
    }

    @Bean
    HealthIndicator decisionLogHealthIndicator(DecisionLog log, Databases databases) {
        return () -> health(HealthReport.of(log, databases));
    }

    @Bean
    @ConditionalOnClass(name = HealthReport.JMS)
    HealthIndicator brokersHealthIndicator(Databases databases) {
        return () -> health(HealthReport.of(databases.engine().brokers()));
    }

    private static Health health(HealthReport report) {
        return Health.status(report.status()).withDetails(report.withReason()).build();
    }
}
