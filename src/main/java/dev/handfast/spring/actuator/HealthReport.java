package dev.handfast.spring.actuator;

import dev.handfast.InDoubt;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.log.shared.ThreadedSharedLog;
import dev.handfast.recovery.DecidingDatabaseLog;
import dev.handfast.recovery.KnownBrokers;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The health of one part, from what the heartbeats last saw, so that it never waits.
 *
 * @param trouble null if the part is up
 */
record HealthReport(@Nullable String trouble, Map<String, Object> details) {

    static final String JMS = "jakarta.jms.ConnectionFactory";

    private static final long BEATING_MILLIS = 2_000;

    static HealthReport of(Database database) {
        return new HealthReport(
                database.trouble().orElse(null),
                database.warnings().isEmpty() ? Map.of() : Map.of("warnings", database.warnings()));
    }

    static HealthReport of(DecisionLog log, Databases databases) {
        Map<String, Object> details = new LinkedHashMap<>(Map.of("instances", instances(log.start(), databases)));
        if (log instanceof ThreadedSharedLog shared) {
            details.put("notCounted", shared.troubles());
        } else if (log instanceof DecidingDatabaseLog deciding) {
            details.put("decidingDatabase", deciding.name());
        } else {
            details.put("epoch", log.start().epoch());
        }
        // These leave health up, or a load balancer would take out every instance for one transaction's sake.
        List<InDoubt.Transaction> inDoubt = databases.engine().lastReport().transactions();
        for (InDoubt.State state : List.of(InDoubt.State.BLOCKED, InDoubt.State.DAMAGED)) {
            details.put(
                    state.name().toLowerCase(Locale.ROOT),
                    inDoubt.stream().filter(one -> one.state() == state).count());
        }
        return new HealthReport(log.failure(), details);
    }

    /** One node of a cluster may be down with no harm, so that counts only while a transaction waits for it. */
    static HealthReport of(KnownBrokers brokers) {
        List<String> troubles = new ArrayList<>(brokers.troubles());
        Map<String, Object> nodes = new LinkedHashMap<>();
        for (KnownBrokers.Status node : brokers.statuses()) {
            HealthReport own = new HealthReport(
                    node.trouble(),
                    Map.of("address", node.address(), "up", node.trouble() == null, "inDoubt", node.inDoubt()));
            nodes.put(node.name(), own.withReason());
            if (node.trouble() != null && node.inDoubt() > 0) {
                troubles.add("%s transactions wait for %s.".formatted(node.inDoubt(), node.name()));
            }
        }
        return new HealthReport(troubles.isEmpty() ? null : String.join(" ", troubles), Map.of("nodes", nodes));
    }

    String status() {
        return trouble == null ? "UP" : "DOWN";
    }

    Map<String, Object> withReason() {
        Map<String, Object> all = new LinkedHashMap<>(trouble == null ? Map.of() : Map.of("reason", trouble));
        all.putAll(details);
        return all;
    }

    /** This process, and the others that use its databases. */
    private static List<Map<String, Object>> instances(CoordinatorStart own, Databases databases) {
        Map<CoordinatorStart, Boolean> beating = new LinkedHashMap<>(Map.of(own, true));
        databases.all().stream()
                .filter(database -> database.trouble().isEmpty())
                .flatMap(database -> database.coordinators().stream())
                .forEach(other ->
                        beating.merge(other.start(), other.silentMillis() < BEATING_MILLIS, Boolean::logicalOr));
        List<Map<String, Object>> instances = new ArrayList<>();
        beating.forEach((start, beats) -> {
            String id = HexFormat.of().toHexDigits(start.id());
            instances.add(Map.of("id", id, "self", start.equals(own), "beating", beats));
        });
        return instances;
    }
}
