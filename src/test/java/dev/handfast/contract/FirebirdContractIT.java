package dev.handfast.contract;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.FirebirdServer;
import dev.handfast.rig.ServerProgram;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import java.sql.Connection;
import java.sql.DriverManager;
import java.util.List;
import java.util.Map;
import org.firebirdsql.jdbc.FBConnection;
import org.junit.jupiter.api.Test;

class FirebirdContractIT extends OwnServerContract<FirebirdServer> {

    @Override
    FirebirdServer create() throws Exception {
        return new FirebirdServer();
    }

    @Override
    Map<String, String> address() {
        return Map.of(
                "xa-data-source-class",
                "org.firebirdsql.ds.FBXADataSource",
                "properties.serverName",
                "127.0.0.1",
                "properties.portNumber",
                String.valueOf(server.port()),
                "properties.databaseName",
                server.database(),
                "properties.charSet",
                "UTF-8");
    }

    /** The server deletes a branch's description first, and a kill can come before its commit. This leaves the same state. */
    @Test
    void aCommitThatACrashCutShortIsFinished() throws Exception {
        try (Shop before = start()) {
            before.empty().insert(1, "b");
        }
        Connection connection = DriverManager.getConnection(server.url(), ServerProgram.USER, ServerProgram.PASSWORD);
        connection.setAutoCommit(false);
        connection.createStatement().execute("INSERT INTO contract_item VALUES (1, 0)");
        connection.createStatement().execute("INSERT INTO handfast_receipt VALUES (7, 1, FALSE)");
        ((FBConnection) connection).getGDSHelper().getCurrentTransaction().prepare(null);
        crashServer();
        connection.abort(Runnable::run);

        start();
        assertSettledWith(List.of(1));
    }

    /** A deciding database has a column of 15,000 characters, which is too wide for a VARCHAR here. */
    @Test
    void aTypeThatItRefusesGivesWayToItsDriversOwn() throws Exception {
        Files.writeString(folder.resolve(Shop.SETTINGS), "handfast.deciding-database=a", StandardOpenOption.APPEND);

        Shop shop = start().empty();
        shop.inTransaction(() -> shop.insert(1, "a", "b"));

        shop.jdbc("a").update("INSERT INTO handfast_ruling VALUES ('long', ?)", "x".repeat(15_000));
        assertThat(shop.jdbc("a").update("DELETE FROM handfast_ruling")).isOne();
        assertSettledWith(List.of(1));
    }
}
