package dev.handfast.rig;

import java.util.HashMap;
import java.util.Map;

/** The servers that outlive a test, because creating one costs far more than creating a database. */
final class SharedServers {

    private static final Map<Integer, PostgresServer> SERVERS = new HashMap<>();

    private SharedServers() {}

    static synchronized PostgresServer get(int index) {
        PostgresServer server = SERVERS.computeIfAbsent(index, unused -> PostgresServer.create(Map.of()));
        // An earlier test may have failed while the server was dead.
        server.start();
        return server;
    }
}
