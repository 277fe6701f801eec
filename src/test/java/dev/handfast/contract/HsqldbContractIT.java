package dev.handfast.contract;

import dev.handfast.rig.JavaServer;
import java.util.Map;

class HsqldbContractIT extends OwnServerContract<JavaServer> {

    @Override
    JavaServer create() throws Exception {
        return JavaServer.hsqldb();
    }

    @Override
    Map<String, String> address() {
        return Map.of("url", server.url());
    }

    @Override
    boolean decides() {
        return true;
    }
}
