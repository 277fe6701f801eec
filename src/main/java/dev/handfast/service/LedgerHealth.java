package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.ownership.ShardStatus;
import dev.handfast.ledger.sql.LedgerSchema;
import java.util.List;
import java.util.Map;
import org.springframework.boot.health.contributor.Health;
import org.springframework.boot.health.contributor.HealthIndicator;
import org.springframework.boot.health.contributor.Status;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.core.env.Environment;

/** What the ledger adds to /actuator/health. None of it waits for a database. */
@Configuration(proxyBeanMethods = false)
class LedgerHealth {

    @Bean
    HealthIndicator rangesHealthIndicator(Ledger ledger) {
        return () -> unless(ledger.ranges().lacking(), Status.DOWN);
    }

    @Bean
    HealthIndicator writesHealthIndicator(Ledger ledger) {
        return () -> unless(ledger.writes().reasons(), Status.DOWN);
    }

    /** The ledger does without a clock that is wrong, so that is only a warning. */
    @Bean
    HealthIndicator clocksHealthIndicator(Ledger ledger) {
        return () -> {
            List<String> warnings = ledger.clocks().warnings();
            return Health.up()
                    .withDetails(warnings.isEmpty() ? Map.of() : Map.of("warnings", warnings))
                    .build();
        };
    }

    /** Part of readiness, so that during a rolling upgrade the requests go to whichever release the tables are for. */
    @Bean
    HealthIndicator upgradeHealthIndicator(Ledger ledger, LedgerSchema schema, Environment environment) {
        boolean rolling = !ServiceDefaults.logDatabases(environment).isEmpty();
        return () -> {
            String tooEarly = schema.upgrade().obstacleToAll();
            List<ShardStatus> shards = ledger.ranges().lastRead().shards().stream()
                    .map(ledger.ownership()::status)
                    .toList();
            boolean tooLate = shards.contains(ShardStatus.NEWER_TABLES) && !shards.contains(ShardStatus.SERVING);
            return unless(
                    rolling && tooEarly != null
                            ? List.of(tooEarly)
                            : tooLate ? List.of("A later release has upgraded the shards.") : List.of(),
                    Status.OUT_OF_SERVICE);
        };
    }

    private static Health unless(List<String> reasons, Status otherwise) {
        return reasons.isEmpty()
                ? Health.up().build()
                : Health.status(otherwise)
                        .withDetail("reason", String.join(" ", reasons))
                        .build();
    }
}
