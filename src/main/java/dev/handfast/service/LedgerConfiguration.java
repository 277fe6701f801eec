package dev.handfast.service;

import dev.handfast.Handfast;
import dev.handfast.SetupException;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.model.ranges.RangeSettings;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.moves.MoveSizes;
import dev.handfast.ledger.sql.LedgerSchema;
import dev.handfast.ledger.sql.SqlDatabases;
import dev.handfast.ledger.system.SystemHost;
import io.micrometer.core.instrument.MeterRegistry;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.core.env.Environment;
import org.springframework.transaction.PlatformTransactionManager;

/** Builds the ledger from the settings. */
@Configuration(proxyBeanMethods = false)
@EnableConfigurationProperties(LedgerSettings.class)
class LedgerConfiguration {

    private static final int LARGEST_BATCH = 10_000;
    private static final int LONGEST_RETENTION_DAYS = 36_500;

    /** The resource manager needs the schema bean, so these checks come before any database is touched. */
    @Bean
    ShardRanges ranges(LedgerSettings settings, Environment environment) {
        if (settings.maxBatch() < 1 || settings.maxBatch() > LARGEST_BATCH) {
            throw new SetupException(
                    "handfast.ledger.max-batch is " + settings.maxBatch() + ".",
                    "Set it to a number from 1, which turns batching off, to " + LARGEST_BATCH + ".");
        }
        if (settings.eventRetention().toSeconds() < 1
                || settings.eventRetention().toDays() > LONGEST_RETENTION_DAYS) {
            throw new SetupException(
                    "handfast.ledger.event-retention is " + settings.eventRetention() + ".",
                    "Set it to a time with its unit, from 1s to " + LONGEST_RETENTION_DAYS + "d, such as 7d.");
        }
        return RangeSettings.parse(settings.ranges(), ServiceDefaults.databases(environment));
    }

    @Bean
    LedgerSchema ledgerSchema(ShardRanges ranges, Environment environment) {
        return new LedgerSchema(ranges, ServiceDefaults.databases(environment));
    }

    @Bean
    SqlDatabases ledgerDatabases(
            Handfast handfast, PlatformTransactionManager manager, LedgerSchema schema, Environment environment) {
        return new SqlDatabases(handfast, manager, schema, ServiceDefaults.timeout(environment));
    }

    @Bean
    Ledger ledger(
            SqlDatabases databases,
            ShardRanges ranges,
            LedgerSettings settings,
            Environment environment,
            MeterRegistry meters) {
        Ledger.Settings all = new Ledger.Settings(
                ranges,
                ServiceDefaults.witnesses(environment),
                ServiceDefaults.timeout(environment),
                settings.maxBatch(),
                settings.lostShards(),
                ServiceDefaults.logDatabases(environment),
                settings.eventRetention(),
                MoveSizes.USUAL);
        return new Ledger(new SystemHost(), databases, all, meters);
    }
}
