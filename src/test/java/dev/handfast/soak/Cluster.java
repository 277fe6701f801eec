package dev.handfast.soak;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Wait;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;

/** The servers, and the instances of the service that share them. */
final class Cluster implements AutoCloseable {

    record Database(String name, PostgresServer server, String database) {}

    private final List<Database> databases = new ArrayList<>();
    private final List<ServiceProcess> instances = new ArrayList<>();

    Cluster(Options options) {
        for (String name : options.witness() ? List.of("a", "b", "witness") : List.of("a", "b")) {
            PostgresServer server = PostgresServer.shared(databases.size());
            databases.add(new Database(name, server, server.createDatabase()));
        }
        while (instances.size() < options.instances()) {
            ServiceProcess instance = new ServiceProcess();
            for (Database it : databases) {
                instance.database(
                        it.name(), it.server().url(it.database()), it.server().password());
            }
            options.flags().forEach(instance::set);
            instances.add(instance);
        }
    }

    List<Database> databases() {
        return databases;
    }

    List<Database> shards() {
        return databases.subList(0, 2);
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
        for (long id : Accounts.all()) {
            Wait.untilAsserted(
                    "account " + id + " is open",
                    () -> client.openAccount(id, Accounts.openingBalance(id)).expect(200, 201));
        }
    }

    /** Waits until nothing is prepared or in doubt, and every instance serves both shards. */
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
