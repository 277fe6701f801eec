package dev.handfast.contract;

import dev.handfast.rig.PostgresServer;
import java.util.Map;

class PostgresContractIT extends ServerContract {

    private final PostgresServer server = PostgresServer.shared(1);

    @Override
    Map<String, String> settings() {
        server.start();
        return Map.of(
                "url",
                server.url(server.createDatabase()),
                "username",
                PostgresServer.USER,
                "password",
                PostgresServer.PASSWORD);
    }

    @Override
    void crashServer() {
        server.kill();
        server.start();
    }
}
