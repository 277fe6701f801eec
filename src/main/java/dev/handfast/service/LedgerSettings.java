package dev.handfast.service;

import java.time.Duration;
import java.util.Map;
import java.util.Set;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;

/**
 * The settings of the ledger.
 *
 * @param ranges the account ids that each database holds, such as 1-999999, with commas between ranges
 * @param maxBatch the most transfers that share one transaction; 1 turns batching off
 * @param lostShards shards whose data is gone for good, so that nothing waits for them
 * @param eventRetention how long the feed keeps an event
 */
@ConfigurationProperties("handfast.ledger")
public record LedgerSettings(
        @DefaultValue Map<String, String> ranges,
        @DefaultValue("1000") int maxBatch,
        @DefaultValue Set<String> lostShards,
        @DefaultValue("7d") Duration eventRetention) {}
