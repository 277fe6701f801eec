package dev.handfast.bench;

import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Relay;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** The servers and the systems of one suite, which end with it. Each system has databases of its own on them. */
final class Lab implements AutoCloseable {

    /** What every measured JVM starts with. */
    static final List<String> JVM_FLAGS = List.of("-Xmx256m");

    /** Room for every system's pool, and for checkpoints to fall between turns. */
    private static final Map<String, String> SETTINGS = Map.of(
            "max_connections", "300",
            "shared_buffers", "512MB",
            "checkpoint_timeout", "1h",
            "min_wal_size", "1GB",
            "max_wal_size", "4GB");

    /** @param port where the systems reach it */
    record Database(PostgresServer server, String name, int port) {
        String url() {
            return PostgresServer.url(port, name);
        }

        List<String> query(String sql) {
            return server.query(name, sql);
        }
    }

    final Options options;
    final Report report;
    private final List<PostgresServer> servers = new ArrayList<>();
    private final List<ProcessHandle> postmasters = new ArrayList<>();
    private final List<Contestant> contestants = new ArrayList<>();

    private Relay relay;

    Lab(Options options, Report report) {
        this.options = options;
        this.report = report;
    }

    /** Shard i lives on server i, so a higher index than any shard's gives a server that holds no accounts. */
    PostgresServer server(int index) {
        while (servers.size() <= index) {
            PostgresServer server = PostgresServer.create(SETTINGS);
            servers.add(server);
            String pid = server.query("postgres", "SELECT split_part(pg_read_file('postmaster.pid'), E'\\n', 1)")
                    .get(0);
            postmasters.add(ProcessHandle.of(Long.parseLong(pid)).orElseThrow());
        }
        return servers.get(index);
    }

    Database newDatabase(int server) {
        int port = server(server).port();
        return new Database(server(server), server(server).createDatabase(), relay == null ? port : relay.to(port));
    }

    /** Puts a relay before the databases that are made from now on. */
    Relay delayBy(Duration delay) {
        relay = new Relay(delay);
        return relay;
    }

    /** Starts a system, and ends it with the suite. */
    <T extends Contestant> T enter(T contestant) {
        Report.progress("Starting %s", contestant.name());
        contestants.add(contestant);
        contestant.start();
        return contestant;
    }

    List<ProcessHandle> systemProcesses() {
        return contestants.stream().map(Contestant::process).toList();
    }

    List<ProcessHandle> postgresProcesses() {
        List<ProcessHandle> all = new ArrayList<>(postmasters);
        postmasters.forEach(postmaster -> postmaster.children().forEach(all::add));
        return all;
    }

    @Override
    public void close() {
        try {
            contestants.forEach(Contestant::close);
        } finally {
            servers.forEach(PostgresServer::close);
            if (relay != null) {
                relay.close();
            }
        }
    }
}
