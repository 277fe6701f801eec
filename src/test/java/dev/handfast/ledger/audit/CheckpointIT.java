package dev.handfast.ledger.audit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Load;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Transfer;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.util.FileSystemUtils;
import tools.jackson.databind.JsonNode;

/** Follows docs/backup.md: base copies, a checkpoint under load, and a restore of both servers from archived WAL. */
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

            try (Load load = new Load(bank)) {
                load.awaitProgress();
                JsonNode taken = checkpoint(client, "night-1").expect(201).json();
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
            FileSystemUtils.deleteRecursively(LogFiles.folder(bank.service()));
            bank.shard("a").query("DROP SCHEMA IF EXISTS handfast_log CASCADE");
            bank.start();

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
