package dev.handfast.contract;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatNoException;

import dev.handfast.Decision;
import dev.handfast.rig.FirebirdServer;
import dev.handfast.rig.Folders;
import dev.handfast.rig.ServerProgram;
import dev.handfast.rig.Wait;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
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
    void aCommitThatACrashCutShortIsFinishedAlsoBehindABlockedBranch() throws Exception {
        sellers.killAt(List.of(Step.PREPARED));
        Folders.delete(folder.resolve("data"));
        String sameStart = partner.query("SELECT start_id FROM handfast.start").get(0);
        List<Connection> cutShort = List.of(prepareWithNoName(1, "7, 1"), prepareWithNoName(2, sameStart + ", 1000"));
        crashServer();
        for (Connection connection : cutShort) {
            connection.abort(Runnable::run);
        }

        Shop shop = start();
        shop.insert(1, "b");
        shop.insert(2, "b");
        Wait.untilAsserted(
                "their rows can be read",
                () -> assertThatNoException()
                        .isThrownBy(
                                () -> shop.jdbc("a").queryForList("SELECT * FROM contract_item WHERE id IN (1, 2)")));
        Wait.until(
                "the other is listed",
                () -> !shop.handfast.inDoubt().transactions().isEmpty());
        String blocked = shop.handfast.inDoubt().transactions().get(0).id();
        Wait.untilAsserted(
                "it is resolved",
                () -> assertThatNoException()
                        .isThrownBy(() -> shop.handfast.resolve(blocked, Decision.ABORT, "ada", "the log is lost")));
        assertSettledWith(List.of(1, 2));
    }

    private Connection prepareWithNoName(int item, String receiptKey) throws SQLException {
        Connection connection = DriverManager.getConnection(server.url(), ServerProgram.USER, ServerProgram.PASSWORD);
        connection.setAutoCommit(false);
        connection.createStatement().execute("INSERT INTO contract_item VALUES (" + item + ", 0)");
        connection.createStatement().execute("INSERT INTO handfast_receipt VALUES (" + receiptKey + ", FALSE)");
        ((FBConnection) connection).getGDSHelper().getCurrentTransaction().prepare(null);
        return connection;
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
