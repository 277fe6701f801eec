package dev.handfast.ledger.sql.audit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Load;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.util.FileSystemUtils;
import tools.jackson.databind.JsonNode;

/** Follows docs/backup.md: base copies, a checkpoint under load and half-way through a move, and a restore of both servers from archived WAL. */
@Slow
class CheckpointIT {

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void serversRestoredToACheckpointHaveBalancedBooks(boolean sharedLog) throws IOException {
        try (PostgresServer a = PostgresServer.create(PostgresServer.ARCHIVING);
                PostgresServer b = PostgresServer.create(PostgresServer.ARCHIVING);
                Bank bank = Bank.on(a, b)) {
            for (PostgresServer server : List.of(a, b)) {
                server.stop();
                server.saveCopy("base");
            }
            if (sharedLog) {
                bank.service().set("handfast.log.databases", "a");
            }
            ServiceClient client = bank.start().client();
            Transfer earlier = bank.newTransfer("a", "b");
            Transfer later = bank.newTransfer("b", "a");
            bank.send(earlier).expect(201);

            bank.shard("a")
                    .query(
                            "INSERT INTO ledger.account SELECT id, 5, 0, 5, 0, 'EUR' FROM generate_series(500000, 500299) id");
            Transfer movedFirst = Transfer.of(500_000, 500_299, 1);
            Transfer movedLast = Transfer.of(500_299, 500_000, 2);
            List.of(movedFirst, movedLast)
                    .forEach(transfer -> client.send(transfer).expect(201));
            Fault halfWay = MoveStep.SWEEP.holdOn(bank.shard("a"));
            String move = client.move(500_000, 999_999, "b").expect(202).text("id");
            halfWay.awaitHit();
            try (Load load = new Load(bank)) {
                load.awaitProgress();
                JsonNode taken = checkpoint(client, "night-1").expect(201).json();
                halfWay.release();
                client.awaitMoveDone(move);
                load.awaitProgress();
                bank.send(later).expect(201);

                assertThat(taken.required("restorePoints").propertyNames()).containsExactly("a", "b");
                assertThat(client.get("/ops/checkpoints").expect(200).json().required("checkpoints"))
                        .containsExactly(taken);
                assertThat(checkpoint(client, "night-1").expect(409).text("code"))
                        .isEqualTo("checkpoint-exists");
                assertThat(checkpoint(client, "it's").expect(400).text("detail"))
                        .contains("name");
                bank.service().kill();
            }

            a.recoverTo("base", "night-1");
            b.recoverTo("base", "night-1");
            assertThat(bank.shards())
                    .allSatisfy(shard -> assertThat(shard.prepared()).isEmpty());
            assertThat(bank.shards())
                    .allSatisfy(shard -> assertThat(
                                    shard.query("SELECT first_id || shard FROM ledger.account_range ORDER BY first_id"))
                            .containsExactly("1a", "500000b", "500200a", "1000000b"));
            FileSystemUtils.deleteRecursively(LogFiles.folder(bank.service()));
            bank.shard("a").query("DROP SCHEMA IF EXISTS handfast_log CASCADE");
            bank.start();

            assertThat(client.awaitMoveDone(move).required("accountsMoved").asInt())
                    .isEqualTo(300);
            assertThat(List.of(movedFirst, movedLast))
                    .allMatch(transfer -> client.send(transfer).expect(201).isReplay());
            JsonNode audit = client.get("/ops/audit").expect(200).json();
            AuditIT.assertBalanced(audit);
            assertThat(audit.required("transfers").asLong()).isGreaterThan(1);
            assertThat(client.inDoubt().required("transactions")).isEmpty();
            assertThat(client.send(earlier).expect(201).isReplay()).isTrue();
            assertThat(client.send(later).expect(201).isReplay()).isFalse();
            checkpoint(client, "night-1").expect(409);
        }
    }

    private static Answer checkpoint(ServiceClient client, String name) {
        return client.post("/ops/checkpoints", "{\"name\": \"" + name + "\"}");
    }
}
