package dev.handfast.log.file;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import tools.jackson.databind.JsonNode;

/** The runbook's way from a damaged log, through a lost one, to an operator's ruling. */
class DamagedLogIT {

    private static final String SECRET = "the-secret-of-the-operator";
    private static final String[] OPERATOR = {"Authorization", "Bearer " + SECRET};

    @AutoClose
    private final Bank bank = Bank.onPostgres(2);

    private final ServiceProcess service = bank.service();

    @Test
    void damageStopsTheStartAndWithoutTheLogAnOperatorDecides() throws Exception {
        Transfer earlier = bank.start().newTransfer("a", "b");
        bank.send(earlier).expect(201);
        Transfer stranded = bank.newTransfer("a", "b");
        Transfer.Leg leg = stranded.legs().get(0);
        CommitPoint.Held held = CommitPoint.BEFORE_ANY_COMMIT.reach(bank, stranded);
        service.kill();
        held.loseEverywhere();
        flipABitOf(earlier.key());

        assertThat(service.refusal()).contains("is damaged at byte", "Move the log folder aside");
        assertPreparedOnEachShard(1);
        String survivors = printLog(1);

        Files.move(LogFiles.folder(service), service.dataDir().resolve("damaged"));
        service.set("handfast.security.tokens.on-call.secret", SECRET)
                .set("handfast.security.tokens.on-call.role", "operator")
                .start();
        Wait.untilAsserted("it is blocked, with its accounts", () -> {
            assertThat(inDoubt().path(0).path("state").asString("")).isEqualTo("BLOCKED");
            assertThat(inDoubt().path(0).path("accounts")).map(JsonNode::asLong).containsExactly(leg.from(), leg.to());
        });
        assertPreparedOnEachShard(1);
        String id = inDoubt().path(0).required("id").asString();
        assertThat(survivors).containsPattern("After the damage: \\d+ COMMIT " + id);

        String ruling = "{\"outcome\": \"COMMIT\", \"reason\": \"the damaged log shows it\"}";
        service.client().post("/ops/in-doubt/" + id + "/resolve", ruling).expect(401);
        Answer resolved = service.client()
                .post("/ops/in-doubt/" + id + "/resolve", ruling, OPERATOR)
                .expect(200);

        Wait.until("nothing is in doubt", () -> inDoubt().isEmpty());
        assertPreparedOnEachShard(0);
        assertThat(List.of(leg.from(), leg.to()))
                .map(account -> get("/accounts/" + account).required("balance").asLong())
                .containsExactly(70L, 130L);
        assertThat(resolved.text("operator")).isEqualTo("on-call");
        assertThat(get("/ops/resolutions").required("resolutions")).containsExactly(resolved.json());
        service.kill();
        assertThat(printLog(0))
                .contains(
                        "RESOLUTION " + id + " BLOCKED as COMMIT",
                        "by \"on-call\" because \"the damaged log shows it\"");
    }

    private void flipABitOf(String text) throws IOException {
        Path segment = LogFiles.segment(service);
        byte[] bytes = Files.readAllBytes(segment);
        bytes[new String(bytes, ISO_8859_1).indexOf(text)] ^= 1;
        Files.write(segment, bytes);
    }

    private String printLog(int exitCode) throws Exception {
        String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
        Process tool = new ProcessBuilder(
                        java,
                        "-jar",
                        "target/handfast.jar",
                        "log",
                        service.dataDir().toString())
                .redirectErrorStream(true)
                .start();
        String output = new String(tool.getInputStream().readAllBytes(), UTF_8);
        assertThat(tool.waitFor()).as(output).isEqualTo(exitCode);
        return output;
    }

    private void assertPreparedOnEachShard(int branches) {
        assertThat(bank.shards())
                .allSatisfy(shard -> assertThat(shard.prepared()).hasSize(branches));
    }

    private JsonNode inDoubt() {
        return get("/ops/in-doubt").required("transactions");
    }

    private JsonNode get(String path) {
        return service.client().get(path, OPERATOR).expect(200).json();
    }
}
