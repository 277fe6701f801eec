package dev.handfast.contract;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.rig.Debugger;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.JavaServer;
import dev.handfast.rig.ServerProgram;
import dev.handfast.rig.Wait;
import dev.handfast.runtime.PlainXid;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import java.sql.Connection;
import java.sql.DriverManager;
import java.util.List;
import java.util.Map;
import javax.sql.XAConnection;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.apache.derby.jdbc.ClientXADataSource;
import org.junit.jupiter.api.Test;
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

    /** Derby may learn of a host's death hours later, when TCP gives up. */
    @Test
    void whatALongDeadStartOrATrialLeftUnpreparedIsRolledBack() throws Exception {
        Shop shop = start().empty();
        CoordinatorStart dead = CoordinatorStart.shared(6);
        shop.jdbc("a")
                .update(
                        "INSERT INTO handfast_start VALUES (?, ?, ?, ?, TRUE, ?)",
                        dead.id(),
                        dead.logId(),
                        dead.epoch(),
                        dead.protocol().name(),
                        Long.MAX_VALUE);
        long database = shop.jdbc("a").queryForObject("SELECT database_id FROM handfast_identity", Long.class);

        abandon(new BranchId(new TxId(dead, 1), database, NamedParticipants.UNNAMED), 1);
        abandon(PlainXid.of(BranchId.FORMAT_ID, new byte[9], "\0trial".getBytes(StandardCharsets.US_ASCII)), 2);

        String open = "SELECT COUNT(global_xid) FROM SYSCS_DIAG.TRANSACTION_TABLE";
        Wait.untilAsserted(
                "both are gone",
                () -> assertThat(shop.jdbc("a").queryForObject(open, Long.class))
                        .isZero());
        assertSettledWith(List.of());
    }

    private void abandon(Xid branch, int item) throws Exception {
        ClientXADataSource derby = new ClientXADataSource();
        derby.setServerName("127.0.0.1");
        derby.setPortNumber(server.port());
        derby.setDatabaseName("shop");
        XAConnection xa = derby.getXAConnection(ServerProgram.USER, ServerProgram.PASSWORD);
        xa.getXAResource().setTransactionTimeout(Integer.MAX_VALUE);
        xa.getXAResource().start(branch, XAResource.TMNOFLAGS);
        Sql.update(xa.getConnection(), "INSERT INTO contract_item VALUES (?, 0)", item);
        xa.getXAResource().end(branch, XAResource.TMSUCCESS);
        xa.close();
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
