package dev.handfast.contract;

import dev.handfast.rig.MariaDbServer;
import java.util.Map;

class MariaDbContractIT extends OwnServerContract<MariaDbServer> {

    @Override
    MariaDbServer create() throws Exception {
        return MariaDbServer.shared();
    }

    @Override
    Map<String, String> address() {
        return Map.of("url", server.createDatabase());
    }
}
