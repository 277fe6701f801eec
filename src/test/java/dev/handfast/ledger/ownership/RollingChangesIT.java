package dev.handfast.ledger.ownership;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

/** Two instances under load, each restarted with one change of the ranges after another, and then as they began. */
@Slow
class RollingChangesIT {

    private static final List<Map<String, String>> SETTINGS = List.of(
            Map.of("a", "1-999", "b", "1000-1999"),
            Map.of("a", "1-999", "b", "1000-1999", "c", "2000-2999"),
            Map.of("a", "1-999,3000-3999", "b", "1000-1999", "c", "2000-2999"),
            Map.of("a", "1-999,3000-3999", "b", "1000-1499", "c", "1500-2999"));

    /** Three in each of: a, b, what b hands over, c, and what a gains. */
    private static final List<Long> IDS = LongStream.of(1, 1000, 1500, 2000, 3000)
            .flatMap(first -> LongStream.range(first, first + 3))
            .boxed()
            .toList();

    @AutoClose
    private final Bank bank = Bank.onPostgres(3);

    @AutoClose
    private final ServiceProcess second = new ServiceProcess().inThisJvm();

    private final List<ServiceProcess> both = List.of(bank.service(), second);
    private volatile boolean handedOver;

    @Test
    void noKeyHasTwoOutcomesAndNothingIsFalselyDenied() {
        boolean withAShardDown = Boolean.parseBoolean(System.getProperty("rolling.shard-down", "true"));
        both.forEach(instance -> configure(instance, 0).launch());
        both.forEach(ServiceProcess::start);
        try (SuspiciousClients clients = new SuspiciousClients(
                both.stream().map(ServiceProcess::client).toList(), IDS, id -> handedOver || id / 500 != 3)) {
            clients.awaitProgress();
            for (int stage : new int[] {1, 2, 3, 0}) {
                if (stage == 0) {
                    // An instance with the first settings cannot read shard c.
                    clients.pauseAndCheckTheBooks(second.client());
                }
                if (withAShardDown) {
                    bank.shard("b").cutOff();
                }
                configure(bank.service(), stage).restart();
                clients.awaitProgress();

                // The change that had to wait now happens behind the back of the second instance.
                bank.shard("b").proxy().reset();
                Wait.untilAsserted(
                        "the change is stored",
                        () -> assertThat(stored()).isEqualTo(SETTINGS.get(stage == 0 ? 3 : stage)));
                handedOver |= stage == 3;
                clients.awaitProgress();
                configure(second, stage).restart();
                clients.awaitProgress();
            }
        }
    }

    private ServiceProcess configure(ServiceProcess instance, int stage) {
        instance.unset("handfast.databases.").unset("handfast.ledger.ranges.").set("handfast.log.databases", "a");
        SETTINGS.get(stage)
                .forEach((shard, ranges) -> instance.database(
                                shard, bank.shard(shard).url(), PostgresServer.PASSWORD)
                        .set("handfast.ledger.ranges." + shard, ranges));
        return instance;
    }

    private Map<String, String> stored() {
        return bank.client()
                .get("/ops/ranges")
                .expect(200)
                .json()
                .required("ranges")
                .valueStream()
                .collect(Collectors.groupingBy(
                        range -> range.required("shard").asString(),
                        Collectors.mapping(
                                range -> range.required("first") + "-" + range.required("last"),
                                Collectors.joining(","))));
    }
}
