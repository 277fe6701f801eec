package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.io.UncheckedIOException;
import java.time.LocalDate;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import tools.jackson.databind.JsonNode;

/** The contract on PostgreSQL, and what it says about rows that someone else holds. */
class PostgresApiIT extends ApiContract {

    @Override
    Bank newBank() {
        Bank postgres = Bank.onPostgres(2).inThisJvm();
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
            client.openAccount(held, 100).expect(200);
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

    /** Such entries are what an instance of the first release wrote after its clock had gone back. */
    @Test
    void aLongStatementWhoseTimesRunBackwardsIsSplitByDateWithNoGap() {
        long id = unusedId("a");
        Shard a = bank.shard("a");
        a.query("""
                INSERT INTO ledger.account (id, balance, overdraft_limit, opening_balance, last_seq, currency)
                VALUES (%1$s, 3000, 0, 0, 3000, 'EUR');
                INSERT INTO ledger.entry (account, seq, transfer_id, leg, counterparty, amount, balance, created_at)
                SELECT %1$s, n, 'old-' || n, 0, 1, 1, n,
                       timestamptz '2020-01-01Z' + (CASE WHEN n > 1500 THEN n - 1000 ELSE n END) * interval '1 day'
                FROM generate_series(1, 3000) n""".formatted(id));
        try {
            Map.of(10, 9, 700, 699, 1_500, 1_499, 1_501, 2_500, 2_001, 3_000).forEach((day, before) -> {
                String date = LocalDate.of(2020, 1, 1).plusDays(day).toString();
                String path = "/accounts/" + id + "/entries?limit=1&";
                assertThat(client.get(path + "order=newest&until=" + date)
                                .expect(200)
                                .json()
                                .at("/entries/0/sequence")
                                .asInt())
                        .isEqualTo(before);
                assertThat(client.get(path + "since=" + date)
                                .expect(200)
                                .json()
                                .at("/entries/0/sequence")
                                .asInt(3_001))
                        .isEqualTo(before + 1);
            });
        } finally {
            a.query("DELETE FROM ledger.entry WHERE account = %1$s; DELETE FROM ledger.account WHERE id = %1$s"
                    .formatted(id));
        }
    }

    @Test
    void aCaptureInDoubtIsListedAndItsHoldCannotBeReleased() {
        long payer = open("b", 100);
        String hold = client.hold(payer, open("a", 0), 60).expect(201).text("id");
        Fault fault = bank.shard("b").proxy().every("COMMIT PREPARED").cut();
        try {
            client.capture(hold, 40).join().expect(202);

            assertThat(client.inDoubt().at("/transactions/0/transfers/0/hold").asString())
                    .isEqualTo(hold);
            client.release(hold).join().expect(422, 503);
        } finally {
            fault.release();
        }
        bank.assertClean();
        assertThat(client.get("/holds/" + hold).text("status")).isEqualTo("CAPTURED");
    }

    @Test
    void aCsvThatCannotBeFinishedDoesNotLookWhole() {
        long id = open("a", 0);
        client.post(
                        "/transfers/bulk",
                        Collections.nCopies(2_500, leg(open("a", 5_000), id, 1)).toString())
                .expect(200);
        Fault firstPage = bank.shard("a").proxy().first("FROM ledger.entry").holdReply();
        CompletableFuture<Long> lines = CompletableFuture.supplyAsync(
                () -> client.csv("/accounts/" + id + "/entries").count());
        firstPage.awaitHit();
        Fault later = bank.shard("a").proxy().every("FROM ledger.entry").cut();
        firstPage.release();
        try {
            assertThatThrownBy(lines::join).hasCauseInstanceOf(UncheckedIOException.class);
        } finally {
            later.release();
        }
        bank.assertClean();
    }
}
