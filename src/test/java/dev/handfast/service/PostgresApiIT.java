package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import tools.jackson.databind.JsonNode;

/** The contract on PostgreSQL, and what it says about rows that someone else holds. */
class PostgresApiIT extends ApiContract {

    @Override
    Bank newBank() {
        Bank postgres = Bank.onPostgres(2);
        postgres.service().set("handfast.transaction-timeout", "4s");
        return postgres;
    }

    @Test
    void aHeldAccountHoldsUpOnlyItsOwnTransfers() {
        long held = open("a", 100);
        long to = open("b", 0);
        long free = open("a", 100);
        client.post("/transfers", leg(held, to, 1), KEY, "done").expect(201);
        // What another instance leaves behind if it dies after its prepare.
        bank.shard("a").query("""
                BEGIN; UPDATE ledger.account SET balance = balance WHERE id = %1$s;
                INSERT INTO ledger.transfer (id, payer, idempotency_key, legs, created_at)
                VALUES ('elsewhere-0-%1$s', %1$s, 'unended', '', now());
                PREPARE TRANSACTION 'holder'""".formatted(held));
        try {
            CompletableFuture<Answer> duplicate = client.postAsync("/transfers", leg(held, to, 1), KEY, "unended");
            CompletableFuture<Answer> fresh = client.postAsync("/transfers", leg(held, to, 1), KEY, "fresh");

            assertThat(client.post("/transfers", leg(held, to, 1), KEY, "done")
                            .expect(201)
                            .isReplay())
                    .isTrue();
            client.post("/transfers", leg(free, to, 5)).expect(201);
            assertProblem(client.get("/transfers/elsewhere-0-" + held), 504, "outcome-unknown");
            assertProblem(duplicate.join(), 409, "in-progress");
            assertProblem(fresh.join(), 503, "not-applied");
            assertThat(fresh.join().headers().firstValue("Retry-After")).isPresent();
        } finally {
            bank.shard("a").query("ROLLBACK PREPARED 'holder'");
        }
        client.post("/transfers", leg(held, to, 1), KEY, "unended").expect(201);
        assertThat(client.balance(to)).isEqualTo(7);
    }

    @Test
    void aParkedTransferGoesThroughWhenItsAccountIsLetGo() {
        Transfer transfer = bank.newTransfer("a", "b");
        bank.shard("b")
                .query("BEGIN; UPDATE ledger.account SET balance = balance WHERE id = %s; PREPARE TRANSACTION 'brief'"
                        .formatted(transfer.legs().get(0).to()));
        bank.shard("b").proxy().reset();

        CompletableFuture<Answer> answer = bank.sendAsync(transfer);
        Wait.until(
                "the account is polled",
                () -> bank.shard("b").proxy().statements().stream()
                                .filter(sql -> sql.contains("SKIP LOCKED"))
                                .count()
                        > 2);
        bank.shard("b").query("ROLLBACK PREPARED 'brief'");

        answer.join().expect(201);
        bank.assertClean();
    }

    @Test
    void aTransferThatTheDatabaseRejectsDoesNotTakeItsBatchWithIt() {
        long from = open("a", 100);
        long to = open("b", 0);
        bank.shard("b").query("ALTER TABLE ledger.entry ADD CHECK (account <> " + to + " OR amount <> 3)");

        Answer answer = client.post(
                "/transfers/bulk",
                LongStream.rangeClosed(1, 5)
                        .mapToObj(n -> leg(from, to, n))
                        .toList()
                        .toString());

        assertThat(column(answer.json().get("results"), "httpStatus"))
                .containsExactly("201", "201", "503", "201", "201");
        assertThat(List.of(client.balance(from), client.balance(to))).containsExactly(88L, 12L);
    }

    @Test
    void aDecidedTransferIsKnownWhileItsOwnShardStillHasItPrepared() {
        Transfer transfer = bank.newTransfer("a", "b");
        Fault fault = bank.shard("a").proxy().every("COMMIT PREPARED").cut();
        String id;
        try {
            id = bank.send(transfer).expect(202).text("id");

            assertThat(bank.send(transfer).expect(202).text("id")).isEqualTo(id);
            assertThat(client.get("/transfers/" + id).expect(200).text("status"))
                    .isEqualTo("COMMITTING");
            JsonNode listed = client.inDoubt().required("transactions").required(0);
            assertThat(column(listed.required("transfers"), "id")).containsExactly(id);
            assertThat(listed.required("accounts")).hasSize(2);
            assertThat(listed.has("note")).isFalse();
            String resolve = "/ops/in-doubt/" + listed.required("id").asString() + "/resolve";
            assertProblem(
                    client.post(resolve, "{\"outcome\": \"ABORT\", \"reason\": \"r\"}"), 409, "resolution-refused");
        } finally {
            fault.release();
        }
        bank.assertClean();
        assertThat(client.get("/transfers/" + id).text("status")).isEqualTo("COMMITTED");
    }
}
