package dev.handfast.soak;

import dev.handfast.rig.ServiceProcess;
import dev.handfast.soak.Cluster.Database;
import java.util.List;
import java.util.Map;
import java.util.Random;

/** The settings that an instance gets at a restart: mostly the latest, which grow in stages, and sometimes older ones. */
final class Settings {

    /** A shard is added, a range is widened, and an empty one is handed over. */
    private static final List<Map<String, String>> STAGES = List.of(
            Map.of("a", "1-999999", "b", "1000000-1999999"),
            Map.of("a", "1-999999", "b", "1000000-1999999", "c", "2000000-2999999"),
            Map.of("a", "1-999999,3000000-3999999", "b", "1000000-1999999", "c", "2000000-2999999"),
            Map.of("a", "1-999999,3000000-3999999", "b", "1000000-1499999", "c", "1500000-2999999"));

    static final int LAST_STAGE = STAGES.size() - 1;

    private final Options options;
    private final List<Database> databases;

    Settings(Options options, List<Database> databases) {
        this.options = options;
        this.databases = databases;
    }

    /** A database that an instance has once had stays in its settings. */
    void apply(ServiceProcess instance, int stage, Random random) {
        instance.unset("handfast.ledger.ranges.");
        STAGES.get(stage).forEach((shard, ranges) -> instance.set("handfast.ledger.ranges." + shard, ranges));
        for (Database it : databases) {
            if (stage > 0 || !it.name().equals("c")) {
                instance.database(
                                it.name(),
                                it.server().url(it.database()),
                                it.server().password())
                        .set("handfast.databases." + it.name() + ".pool-size", String.valueOf(4 << random.nextInt(3)));
            }
        }
        instance.set(
                        "handfast.ledger.max-batch",
                        List.of("1", "20", "1000", "1000").get(random.nextInt(4)))
                .set("handfast.receipt-retention", "20s");
        options.flags().forEach(instance::set);
    }
}
