package dev.handfast.contract;

import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.rig.Debugger;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.JavaServer;
import dev.handfast.rig.ServerProgram;
import dev.handfast.rig.Wait;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import java.sql.Connection;
import java.sql.DriverManager;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class DerbyContractIT extends OwnServerContract<JavaServer> {

    @Override
    JavaServer create() throws Exception {
        return JavaServer.derby();
    }

    @Override
    Map<String, String> address() {
        return Map.of(
                "xa-data-source-class",
                "org.apache.derby.jdbc.ClientXADataSource",
                "properties.serverName",
                "127.0.0.1",
                "properties.portNumber",
                String.valueOf(server.port()),
                "properties.databaseName",
                "shop");
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void anotherInstanceGivesUpTheBranchOfAFrozenProcess(boolean wakes) throws Exception {
        JavaProcess process = sellers.launch();
        try (Debugger debugger = process.debugger();
                Connection derby =
                        DriverManager.getConnection(server.url(), ServerProgram.USER, ServerProgram.PASSWORD)) {
            sellers.reach(List.of(Step.WORKING), process, debugger).discard();
            process.freeze();
            // With a log of its own, the other never fences this one.
            Files.writeString(
                    folder.resolve(Shop.SETTINGS),
                    "handfast.data-dir=" + folder.resolve("other"),
                    StandardOpenOption.APPEND);
            start();
            String marks =
                    "SELECT COUNT(*) FROM handfast_receipt r JOIN handfast_start s ON r.start_id = -1 - s.start_id";
            long before = Sql.number(derby, marks);
            Wait.until("the branch is marked", () -> Sql.number(derby, marks) > before);
            if (wakes) {
                process.thaw();
            } else {
                process.close();
            }
        }

        if (wakes) {
            process.awaitOutput("sale " + Step.WORKING.id() + " aborted");
            Sellers.command(process, "settle");
        }
        assertSettledWith(List.of());
    }
}
