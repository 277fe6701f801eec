package dev.handfast.ledger.moves;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Fault;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Whatever a user has added to a shard, a move loses none of it. */
class UsersTablesIT {

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2).inThisJvm();

    private static final String FUNCTIONS = """
            CREATE SCHEMA own;
            CREATE FUNCTION own.forbid() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''the books are append-only''; END';
            CREATE FUNCTION own.skip() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'""";

    private static final String PROFILE =
            "CREATE TABLE own.\"Profile\" (account bigint REFERENCES ledger.account ON DELETE CASCADE)";

    private final ServiceClient client = BANK.client();
    private final Shard a = BANK.shard("a");
    private long account;

    @BeforeEach
    void openAnAccount() {
        account = BANK.start().open("a", 100);
        BANK.send(Transfer.of(account, BANK.open("b", 0), 1)).expect(201);
        BANK.shards().forEach(shard -> shard.query(FUNCTIONS));
    }

    @AfterEach
    void theMoveGoesThroughWithoutIt() {
        BANK.shards()
                .forEach(shard ->
                        shard.query("DROP SCHEMA own CASCADE; ALTER TABLE ledger.entry DROP COLUMN IF EXISTS note"));
        Answer again = client.move(account, account, "b");
        Wait.until("it has moved", () -> UsedRange.rowsOn(a, account, account) == 0);
        again.expect(202, 409);
        BANK.assertClean();
        client.audit();
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            CREATE TABLE own."Profile" (id bigint REFERENCES ledger.account ON DELETE CASCADE); INSERT INTO own."Profile" VALUES (ID) | rows of own."Profile" refer to ledger.account
            CREATE TABLE own.tag (a bigint, n bigint, FOREIGN KEY (a, n) REFERENCES ledger.entry ON DELETE SET NULL); INSERT INTO own.tag VALUES (ID, 1) | rows of own.tag refer to ledger.entry
            CREATE TABLE own.invoice (id text REFERENCES ledger.transfer); INSERT INTO own.invoice SELECT id FROM ledger.transfer | rows of own.invoice refer to ledger.transfer
            ALTER TABLE ledger.entry ADD note text DEFAULT 'mine' | the column note of ledger.entry
            CREATE TRIGGER t BEFORE DELETE ON ledger.entry FOR EACH ROW EXECUTE FUNCTION own.forbid() | the books are append-only
            CREATE TRIGGER t BEFORE DELETE ON ledger.transfer FOR EACH ROW EXECUTE FUNCTION own.skip() | kept rows from being deleted from ledger.transfer
            """)
    void itIsRefusedBeforehandByName(String addition, String cause) {
        a.query(addition.replace("ID", String.valueOf(account)));

        assertThat(client.move(account, account, "b").expect(409).text("detail"))
                .contains(cause);
        assertThat(client.entries(account)).hasSize(1);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            a | BEFORE DELETE ON ledger.account  | forbid | the books are append-only
            a | BEFORE DELETE ON ledger.account  | skip   | kept rows from being deleted from ledger.account
            b | BEFORE INSERT ON ledger.transfer | skip   | kept rows from being inserted into ledger.transfer
            """)
    void orItWaitsAndQuotesTheCause(String shard, String when, String function, String cause) {
        BANK.shard(shard).query("CREATE TRIGGER t %s FOR EACH ROW EXECUTE FUNCTION own.%s()".formatted(when, function));

        assertWaits(client.move(account, account, "b").expect(202).text("id"), cause);
    }

    @Test
    void aRowThatIsAddedOnceTheMoveHasBegunStopsIt() {
        a.query(PROFILE + "; INSERT INTO own.\"Profile\" VALUES (" + BANK.open("a", 0) + ")");
        Fault copy = MoveStep.COPY.holdOn(a);
        String id = client.move(account, account, "b").expect(202).text("id");
        copy.awaitHit();
        a.query("INSERT INTO own.\"Profile\" VALUES (" + account + ")");
        copy.release();

        assertWaits(id, "rows of own.\"Profile\"");
        assertThat(a.query("SELECT 1 FROM own.\"Profile\"")).hasSize(2);
    }

    @Test
    void soDoesOneThatIsAddedAfterTheHandOver() {
        a.query(
                "CREATE TABLE own.tag (a bigint, n bigint, FOREIGN KEY (a, n) REFERENCES ledger.entry ON DELETE CASCADE)");
        Fault sweep = MoveStep.SWEEP.holdOn(a);
        String id = client.move(account, account, "b").expect(202).text("id");
        sweep.awaitHit();
        a.query("INSERT INTO own.tag VALUES (" + account + ", 1)");
        sweep.release();

        client.awaitMove(
                id, move -> assertThat(move.path("waitingFor").asString("")).contains("rows of own.tag"));
        assertThat(a.query("SELECT 1 FROM own.tag")).hasSize(1);
    }

    private void assertWaits(String id, String cause) {
        client.awaitMove(
                id, move -> assertThat(move.path("waitingFor").asString("")).contains(cause));
        assertThat(BANK.shard("b").query("SELECT 1 FROM ledger.account WHERE id = " + account))
                .isEmpty();
    }
}
