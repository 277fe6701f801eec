package dev.handfast.contract;

import dev.handfast.rig.ServerProgram;
import java.util.HashMap;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;

/** The contract on a server that is one program of the rig. */
abstract class OwnServerContract<S extends ServerProgram> extends ServerContract {

    S server;

    abstract S create() throws Exception;

    /** All settings but the user and the password. */
    abstract Map<String, String> address();

    @Override
    Map<String, String> settings() throws Exception {
        server = server == null ? create() : server;
        server.start();
        Map<String, String> all = new HashMap<>(address());
        all.putAll(Map.of("username", ServerProgram.USER, "password", ServerProgram.PASSWORD));
        return all;
    }

    @Override
    void crashServer() {
        server.kill();
        server.start();
    }

    @AfterAll
    void stopServer() {
        if (server != null) {
            server.kill();
        }
    }
}
