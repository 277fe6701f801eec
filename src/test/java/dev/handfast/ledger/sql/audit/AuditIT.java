package dev.handfast.ledger.sql.audit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FeedReader;
import dev.handfast.rig.Load;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.math.BigInteger;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import tools.jackson.databind.JsonNode;

/** The audit on PostgreSQL. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class AuditIT {

    @AutoClose
    private final Bank bank = Bank.onPostgres(2).inThisJvm();

    private final AtomicLong ids = new AtomicLong(800_000);

    @BeforeEach
    void start() {
        bank.start();
    }

    @Test
    void everyAuditUnderLoadIsExact() {
        try (Load load = new Load(bank)) {
            long before = audit().required("transfers").asLong();
            for (int round = 0; round < 20; round++) {
                assertBalanced(audit());
            }
            assertThat(audit().required("transfers").asLong()).isGreaterThan(before);
            load.assertRecovers();
        }
    }

    @Test
    void aSumWithoutTheCutSeesHalfATransferAndTheAuditDoesNot() {
        Transfer transfer = bank.newTransfer("a", "b");
        CommitPoint.Held held = CommitPoint.BEFORE_COMMIT.reach(bank, transfer);

        assertThat(plainSumOfChanges()).isEqualTo(-30);
        assertThat(bank.client().get("/ops/audit").expect(503).text("detail")).contains("half-way", "[b]");

        held.onB().release();
        held.answer().join().expect(201, 202);
        assertBalanced(audit());
        assertThat(plainSumOfChanges()).isZero();
    }

    @Test
    void aDeadShardAndThenItsBranchInDoubtAreNamedAsTheCause() {
        CommitPoint.Held held = CommitPoint.BEFORE_COMMIT.reach(bank, bank.newTransfer("a", "b"));
        bank.shard("b").server().kill();
        Fault commits = bank.shard("b").proxy().every(CommitPoint.COMMIT).cut();
        held.loseOnB();
        held.answer().join().expect(202);

        assertThat(bank.client().get("/ops/audit").expect(503).text("detail")).contains("\"b\"");
        bank.send(bank.newTransfer("a", "a")).expect(201);

        bank.shard("b").server().start();
        String id = bank.client().inDoubt().at("/transactions/0/id").asString();
        Wait.untilAsserted(
                "the audit names the transaction",
                () -> assertThat(bank.client().get("/ops/audit").expect(503).text("detail"))
                        .contains(id, "in doubt"));

        commits.discard();
        bank.assertClean();
        assertBalanced(audit());
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            account  | balance = balance + 1         | id = PAYEE      | Account PAYEE on shard b has the balance 131
            account  | opening_balance = 99          | id = PAYEE      | The balances in EUR sum to
            entry    | amount = 31                   | account = PAYEE | Entry 1 of account PAYEE on shard b does not follow
            entry    | account = -account            | account = PAYEE | Transfer TRANSFER lacks its entry of 30 on account PAYEE
            entry    | transfer_id = chr(120)        | account = PAYEE | Transfer x has 1 entries, and is stored 0 times
            """)
    void aRowAlteredByHandIsNamed(String table, String change, String row, String expected) {
        Transfer transfer = bank.newTransfer("a", "b");
        String id = bank.send(transfer).expect(201).text("id");
        String payee = String.valueOf(transfer.legs().get(0).to());

        assertThat(problemsAfter(bank.shard("b"), table, change + " WHERE " + row.replace("PAYEE", payee)))
                .contains(expected.replace("PAYEE", payee).replace("TRANSFER", id));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            account_state    | held = held + 1   | has 6 held, and its open holds come to 5
            account_state    | status = 'CLOSED' | is closed and not empty
            hold             | captured = 7      | shows 7 as captured
            reversal_detail  | leg_totals = '0:' | or by leg 0:
            search_term      | digest = 1        | cannot be found by all of its metadata
            search_term      | subject_id = 'x'  | A search leads to x
            feed             | dropped = 1       | The feed of shard a should have
            reversal         | total = 9         | paid 8. Its reversals come to 3
            transfer_purpose | purpose = 'x'     | The purpose of transfer
            """)
    void aHoldOrAReversalAlteredByHandIsNamed(String table, String change, String expected) {
        ServiceClient client = bank.client();
        long payer = ids.incrementAndGet();
        long payee = ids.incrementAndGet();
        List.of(payer, payee).forEach(id -> client.openAccount(id, 100).expect(201));
        client.hold(payer, payee, 5).expect(201);
        String sale = client.capture(client.hold(payer, payee, 10).text("id"), 8)
                .join()
                .expect(201)
                .text("id");
        client.post(
                        "/transfers/" + sale + "/reversals",
                        "{\"legs\": [{\"leg\": 0, \"amount\": 3}], \"metadata\": {\"order\": \"1\"}}")
                .expect(201);
        FeedReader.fromNow(client);

        assertThat(problemsAfter(bank.shard("a"), table, change)).contains(expected);
    }

    /** What the audit finds while a table is altered. Afterwards it must find nothing. */
    private String problemsAfter(Shard shard, String table, String change) {
        shard.query("CREATE TABLE saved AS TABLE ledger." + table);
        shard.query("UPDATE ledger.%s SET %s".formatted(table, change));
        JsonNode audit = audit();
        shard.query("DELETE FROM ledger.%1$s; INSERT INTO ledger.%1$s TABLE saved; DROP TABLE saved".formatted(table));

        assertThat(audit.required("balanced").asBoolean()).isFalse();
        assertBalanced(audit());
        return audit.required("problems").toString();
    }

    @Test
    void totalsPassTheLargestBalance() {
        for (long id : List.of(900_001L, 900_002L, 1_900_001L)) {
            String account = "{\"id\": %s, \"currency\": \"JPY\", \"openingBalance\": %s}";
            bank.client()
                    .post("/accounts", account.formatted(id, Long.MAX_VALUE))
                    .expect(201);
        }

        JsonNode audit = audit();

        assertBalanced(audit);
        assertThat(audit.at("/totals/JPY/balance").asBigInteger())
                .isEqualTo(BigInteger.valueOf(Long.MAX_VALUE).multiply(BigInteger.valueOf(3)));
    }

    private JsonNode audit() {
        return bank.client().get("/ops/audit").expect(200).json();
    }

    private long plainSumOfChanges() {
        return bank.shards().stream()
                .flatMap(shard -> shard.query("SELECT sum(balance - opening_balance) FROM ledger.account").stream())
                .mapToLong(Long::parseLong)
                .sum();
    }

    static void assertBalanced(JsonNode audit) {
        assertThat(audit.required("problems")).isEmpty();
        assertThat(audit.required("balanced").asBoolean()).isTrue();
        assertThat(audit.required("totals"))
                .isNotEmpty()
                .allSatisfy(total -> assertThat(total.required("balance")).isEqualTo(total.required("opening")));
    }
}
