package dev.handfast.soak;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Wait;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import org.awaitility.Awaitility;

/** The servers, and the instances of the service that share them. */
final class Cluster implements AutoCloseable {

    record Database(String name, PostgresServer server, String database) {}

    private final List<Database> databases = new ArrayList<>();
    private final List<ServiceProcess> instances = new ArrayList<>();

    final Settings settings;

    Cluster(Options options) {
        for (String name : options.witness() ? List.of("a", "b", "c", "witness") : List.of("a", "b", "c")) {
            PostgresServer server = PostgresServer.shared(databases.size());
            databases.add(new Database(name, server, server.createDatabase()));
        }
        settings = new Settings(options, databases);
        while (instances.size() < options.instances()) {
            ServiceProcess instance = new ServiceProcess();
            settings.apply(instance, 0, new Random(options.seed()));
            instances.add(instance);
        }
    }

    List<Database> databases() {
        return databases;
    }

    List<Database> shards() {
        return databases.subList(0, 3);
    }

    List<ServiceProcess> instances() {
        return instances;
    }

    ServiceClient anyClient(Random random) {
        return instances.get(random.nextInt(instances.size())).client();
    }

    void startAndOpenAccounts() {
        instances.forEach(ServiceProcess::start);
        ServiceClient client = instances.get(0).client();
        for (long id : Accounts.first()) {
            Wait.untilAsserted(
                    "account " + id + " is open",
                    () -> client.openAccount(id, Accounts.openingBalance(id)).expect(200, 201));
        }
    }

    /** Opens the accounts of the ranges that have been added or handed over by now, as far as the first instance can. */
    void openLateAccounts() {
        ServiceClient client = instances.get(0).client();
        Answer ranges = client.get("/ops/ranges");
        for (long id : ranges.status() == 200 ? Accounts.unopened() : List.<Long>of()) {
            boolean stillOnB = ranges.json()
                    .required("ranges")
                    .valueStream()
                    .anyMatch(range -> range.required("shard").asString().equals("b")
                            && range.required("last").asLong() >= id);
            int status = stillOnB
                    ? 0
                    : client.openAccount(id, Accounts.openingBalance(id)).status();
            if (status == 200 || status == 201) {
                Accounts.opened(id);
            }
        }
    }

    /** Gives every instance the last settings, and opens what is left. */
    void catchUp(Random random) {
        for (ServiceProcess instance : instances) {
            settings.apply(instance, Settings.LAST_STAGE, random);
            instance.restart();
        }
        Wait.until("every account is open", () -> {
            openLateAccounts();
            return Accounts.unopened().isEmpty();
        });
    }

    /** Waits until the receipts have been collected, and returns how many starts have had some. */
    long awaitCollection() {
        for (Database it : shards()) {
            Awaitility.await("the receipts on " + it.name() + " are collected")
                    .atMost(Duration.ofMinutes(2))
                    .pollInterval(Duration.ofSeconds(1))
                    .until(() -> it.server()
                            .query(it.database(), "SELECT 1 FROM handfast.receipt WHERE NOT barred LIMIT 1")
                            .isEmpty());
        }
        Database a = shards().get(0);
        return a.server()
                .query(a.database(), "SELECT 1 FROM handfast.start WHERE collected_below > 1")
                .size();
    }

    /** Waits until nothing is prepared or in doubt, and every instance serves shards a and b. */
    void awaitRecovery() {
        Wait.untilAsserted("recovery has finished", () -> {
            for (ServiceProcess instance : instances) {
                var inDoubt = instance.client().inDoubt();
                assertThat(inDoubt.required("unreachable")).as("unreachable").isEmpty();
                assertThat(inDoubt.required("transactions")).as("in doubt").isEmpty();
                Accounts.all().subList(0, 2).forEach(instance.client()::balance);
            }
            for (Database it : databases) {
                assertThat(it.server().prepared(it.database()))
                        .as("prepared on " + it.name())
                        .isEmpty();
            }
        });
    }

    @Override
    public void close() {
        instances.forEach(ServiceProcess::close);
    }
}
