package dev.handfast.contract;

import java.util.Map;

class H2ContractIT extends ProductContract {

    @Override
    Map<String, String> settings() {
        return Map.of("url", "jdbc:h2:file:" + folder.resolve("a"));
    }
}
