package dev.handfast.contract;

import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

class SqliteContractIT extends ProductContract {

    @Override
    Map<String, String> settings() {
        return Map.of("url", "jdbc:sqlite:" + folder.resolve("a.db"));
    }

    @Override
    boolean decides() {
        return true;
    }

    /** It has one writer at a time. */
    @Override
    List<List<Step>> stepsAtOnce() {
        return Stream.of(Step.ENDED, Step.PREPARED, Step.WORKING)
                .map(open -> List.of(Step.PRODUCT_COMMITTED, Step.DECIDED, open))
                .toList();
    }
}
