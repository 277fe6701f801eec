package dev.handfast.ledger.sql.audit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Processes;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import tools.jackson.databind.JsonNode;

@Slow
class TakingCheckpointsIT {

    private static final String TOKEN = "operator-secret-0123456789";

    @AutoClose
    private final Bank bank = Bank.onPostgres(2);

    @Test
    void thePagesCommandsWorkWithTokensAndShowWhyTheyFail() throws IOException {
        bank.service()
                .inThisJvm()
                .set("handfast.security.tokens.ops.secret", TOKEN)
                .set("handfast.security.tokens.ops.role", "operator")
                .start();
        String commands = BackupPage.block("curl")
                .replace("8080", String.valueOf(bank.service().port()));

        run(TOKEN, commands);

        JsonNode listed = bank.client()
                .get("/ops/checkpoints", "Authorization", "Bearer " + TOKEN)
                .json();
        assertThat(listed.findValuesAsString("kind")).containsExactly("TIMED", "NAMED");
        assertThatThrownBy(() -> run(TOKEN, commands)).hasMessageContaining("checkpoint-exists");
        assertThatThrownBy(() -> run("wrong", commands)).hasMessageContaining("unauthorized");
    }

    private static void run(String token, String commands) {
        Processes.run(Path.of("."), List.of("env", "no_proxy=*", "TOKEN=" + token, "sh", "-ec", commands));
    }

    @Test
    void aFrozenInstanceKeepsNeitherVacuumNorCommitsWaiting() {
        bank.start();
        String locks = "SELECT mode FROM pg_locks WHERE mode LIKE 'Share%' AND relation = 'handfast.receipt'::regclass"
                + " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        Map.of("SHARE UPDATE EXCLUSIVE", "ShareUpdateExclusiveLock", "SELECT clock_timestamp()", "ShareLock")
                .forEach((statement, lock) -> {
                    Fault reached = bank.shard("b").proxy().first(statement).holdReply();
                    CompletableFuture<Answer> answer = bank.client()
                            .postAsync("/ops/checkpoints", "{\"name\": \"%s\", \"pauseMillis\": 5000}".formatted(lock));
                    reached.awaitHit();
                    bank.service().freeze();
                    reached.release();
                    assertThat(bank.shard("b").query(locks)).contains(lock);

                    bank.shards()
                            .forEach(shard -> Wait.until(
                                    "the locks are gone",
                                    () -> shard.query(locks).isEmpty()));

                    bank.service().thaw();
                    assertThat(answer.join().expect(503).text("detail")).contains("No checkpoint was taken");
                    bank.assertClean();
                });
        assertThat(bank.client().get("/ops/checkpoints").json().required("checkpoints"))
                .isEmpty();
    }
}
