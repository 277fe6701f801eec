package dev.handfast.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** The scripts of the ledger's tables. */
public final class LedgerScripts {

    private LedgerScripts() {}

    /** As the docs tell a DBA to: in the order of their names, each in one transaction. */
    public static void applyByHand(String product, Consumer<String> database) throws IOException {
        try (Stream<Path> scripts = Files.list(Path.of("sql", "ledger", product))) {
            for (Path script : scripts.sorted().toList()) {
                database.accept("BEGIN;\n" + Files.readString(script) + "\nCOMMIT;");
            }
        }
    }
}
