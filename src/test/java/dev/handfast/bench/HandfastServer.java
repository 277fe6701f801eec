package dev.handfast.bench;

import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The packaged service, run as a user would run it. */
final class HandfastServer implements Contestant {

    private final String name;
    private final Books books;
    private final ServiceProcess service = ServiceProcess.plain();
    private @Nullable Consumer<ServiceClient> sideCall;

    HandfastServer(Lab lab, String name, int shards, int accounts) {
        this.name = name;
        this.books = new Books(lab, shards, accounts);
        for (int i = 0; i < shards; i++) {
            String range = Traffic.firstAccount(i) + "-" + (Traffic.firstAccount(i + 1) - 1);
            database(Traffic.shardName(i), books.shards().get(i))
                    .set("handfast.ledger.ranges." + Traffic.shardName(i), range);
        }
        Lab.JVM_FLAGS.forEach(service::jvmOption);
        lab.options.jvm().forEach(service::jvmOption);
        lab.options.flags().stream()
                .map(flag -> flag.substring(2).split("=", 2))
                .forEach(flag -> set(flag[0], flag[1]));
    }

    HandfastServer set(String setting, String value) {
        service.set(setting, value);
        return this;
    }

    HandfastServer database(String database, Lab.Database where) {
        service.database(database, where.url(), PostgresServer.PASSWORD);
        return this;
    }

    /** Has a call repeated for as long as each later spell of load lasts. */
    HandfastServer callUnderLoad(Consumer<ServiceClient> call) {
        sideCall = call;
        return this;
    }

    ServiceProcess service() {
        return service;
    }

    @Override
    public String name() {
        return name;
    }

    @Override
    public Books books() {
        return books;
    }

    @Override
    public void start() {
        service.start();
    }

    @Override
    public ProcessHandle process() {
        return ProcessHandle.of(service.pid())
                .orElseThrow(() -> new IllegalStateException(name + " has exited:\n" + service.output()));
    }

    @Override
    public Run run(Workload workload, Duration length) {
        CompletableFuture<Run> load = CompletableFuture.supplyAsync(
                () -> HttpLoad.run(service.port(), workload, books.traffic(workload), length));
        while (sideCall != null && !load.isDone()) {
            sideCall.accept(service.client());
        }
        return load.join();
    }

    /** An orderly end lets a flight recording be written. */
    @Override
    public void close() {
        try (service) {
            if (service.isRunning()) {
                service.terminate();
            }
        }
    }
}
