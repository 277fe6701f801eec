package dev.handfast.bench;

import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceProcess;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import tools.jackson.databind.JsonNode;

/** The packaged service, run as a user would run it. */
final class HandfastServer implements Contestant {

    private final String name;
    private final Books books;
    private final ServiceProcess service;

    HandfastServer(Lab lab, String name, int shards, int accounts) {
        this(lab, name, new Books(lab, shards, accounts));
    }

    HandfastServer(Lab lab, String name, Books books) {
        this(lab, name, books, ServiceProcess.plain());
    }

    HandfastServer(Lab lab, String name, Books books, ServiceProcess service) {
        this.service = service;
        this.name = name;
        this.books = books;
        for (int i = 0; i < books.shards().size(); i++) {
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

    /** Starts the other builds that the options name. */
    static List<HandfastServer> enterBaselines(Lab lab) {
        return lab.options.baselines().stream()
                .map(Path::of)
                .map(jar -> {
                    Books books =
                            new Books(lab, 2, lab.options.accounts(), "jar:" + jar.toUri() + "!/BOOT-INF/classes/");
                    return lab.enter(
                            new HandfastServer(lab, jar.getFileName().toString(), books, ServiceProcess.plain(jar)));
                })
                .toList();
    }

    private HandfastServer set(String setting, String value) {
        service.set(setting, value);
        return this;
    }

    HandfastServer database(String database, Lab.Database where) {
        service.database(database, where.url(), PostgresServer.PASSWORD);
        return this;
    }

    HandfastServer withSharedLog(Lab.Database witness) {
        return database("witness", witness).set("handfast.log.databases", "a,b,witness");
    }

    /** Requires that the books balance. */
    JsonNode audit() {
        return service.client().audit();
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
        return HttpLoad.run(service.port(), workload, books.traffic(workload), length);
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
