package dev.handfast.contract;

import dev.handfast.rig.MySqlServer;
import java.util.Map;

class MySqlContractIT extends OwnServerContract<MySqlServer> {

    @Override
    MySqlServer create() throws Exception {
        return MySqlServer.shared();
    }

    @Override
    Map<String, String> address() {
        return Map.of("url", server.createDatabase());
    }
}
