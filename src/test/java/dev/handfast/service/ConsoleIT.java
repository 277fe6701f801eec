package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.Browser;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import dev.handfast.rig.WebProxy;
import java.io.IOException;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.condition.EnabledIf;
import org.openqa.selenium.Keys;
import org.springframework.util.FileSystemUtils;

/** The console for the person on call, in headless Chromium. Screenshots are left in target/screenshots. */
@EnabledIf(value = "dev.handfast.rig.Browser#isExpected", disabledReason = "chromium and chromedriver are not on PATH")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
@Slow
class ConsoleIT {

    private static final String MARKUP = "<img src=x onerror=alert(1)><b>rent</b>";

    @AutoClose
    private Bank bank;

    @AutoClose
    private WebProxy proxy;

    @AutoClose
    private Browser browser;

    @BeforeAll
    void start() {
        bank = Bank.onPostgres(2).inThisJvm();
        proxy = new WebProxy(bank.service().port());
        browser = new Browser();
    }

    @BeforeEach
    void heal() {
        proxy.reset();
        bank.start();
    }

    private void open() {
        browser.openAfresh(proxy.port(), WebProxy.PREFIX + "/");
    }

    @Test
    void aShardThatIsCutOffBetweenTheCommitsShowsUntilItIsBack() {
        Transfer pair = bank.newTransfer("a", "b");
        Transfer.Leg leg = pair.legs().get(0);
        long rich = bank.open("a", 1_000_000);
        assertThat(bank.service().output())
                .contains("The console is at http://127.0.0.1:" + bank.service().port() + "/ops");
        browser.openAfresh(bank.service().port(), "/");
        browser.awaitText("#shards", "a ids 1–999999 up", " accounts, ", "b ids 1000000–1999999 up");
        browser.awaitText("#instances", "this one");
        Wait.until("traffic is plotted", () -> {
            bank.client().send(Transfer.of(rich, leg.to(), 1));
            return browser.text("#latency").contains(" ms, p99")
                    && !browser.text("#rate .figure").startsWith("0 ");
        });

        Fault commit = bank.shard("b").proxy().every(CommitPoint.COMMIT).hold();
        browser.fill("#transfer", "from", "" + leg.from(), "to", "" + leg.to(), "amount", "30", "reference", MARKUP);
        commit.awaitHit();
        bank.shard("b").cutOff();

        browser.awaitText("#transfer output", "Paid 30 minor units of EUR", "one shard will show it later");
        browser.awaitText("#shards", "1999999 down");
        browser.awaitText("#summary", "Partly unavailable");
        browser.awaitText("#doubts", "COMMITTING", "a: committed", "b: unreachable", "30 minor units from", MARKUP);
        assertThat(browser.count("main img, main b")).isZero();
        browser.screenshot("troubled");
        browser.resize(360, Browser.HEIGHT);
        assertThat(browser.scrollsSideways()).isFalse();
        browser.screenshot("narrow");
        browser.press("#doubts a[href^='#account']");
        browser.awaitText("#account-problem", "part of a transaction that is COMMITTING");
        browser.back();

        bank.shard("b").proxy().reset();
        browser.awaitText("#doubt-note", "Nothing is in doubt.");
        browser.awaitText("#summary", "All is well");
    }

    @Test
    void theHeaderKeepsWhatTheAuditFoundUntilAnotherFindsNothing() {
        Shard a = bank.shard("a");
        a.query("INSERT INTO ledger.account SELECT id, 0, 0, 5, 0, 'EUR' FROM generate_series(700001, 700150) id");
        open();
        browser.press("#audit button");
        browser.awaitText("#audit-result", " UTC the audit found 151 problems", "minor units of EUR");
        browser.reload();
        browser.awaitText("#summary", "The audit found problems");
        browser.awaitText("#findings", "Showing 5 of 151.");
        browser.screenshot("audit");
        browser.press("#findings .more");
        Wait.until("more show", () -> browser.count("#findings li") > 100);
        browser.press("#findings .more");
        Wait.until("all show", () -> browser.count("#findings li") == 151);
        a.query("INSERT INTO ledger.account SELECT id, 0, 0, 5, 0, 'EUR' FROM generate_series(700151, 701000) id");
        browser.press("#audit button");
        browser.awaitText("#findings", "names only the first 1,000 of 1,001");

        a.query("DELETE FROM ledger.account WHERE id BETWEEN 700001 AND 701000");
        browser.press("#audit button");
        browser.awaitText("#audit-result", "The books balanced at 20");
        browser.awaitText("#summary", "All is well");
    }

    @Test
    void anAuditSaysWhichShardIsSilent() {
        open();
        Fault reading = bank.shard("b").proxy().every("SUM(opening_balance)").hold();
        browser.press("#audit button");
        reading.awaitHit();
        bank.shard("b").proxy().swallow();

        browser.awaitText("#audit", "Running since", "b does not answer, and an audit needs every shard.");
        bank.shard("b").proxy().cutAll();
        browser.awaitText("#audit", "The audit was not done", "b does not answer");
    }

    @Test
    void aForeignBranchAndAnyHealthCheckReachTheHeader() {
        bank.shard("a").query("BEGIN; PREPARE TRANSACTION 'theirs'");
        proxy.rewrite("/actuator/health", body -> body.replaceFirst("\"components\":\\{", """
                $0 "skew": {"status": "UP", "details": {"warnings": ["The clock of b is ahead."]}},
                   "room": {"status": "OUT_OF_SERVICE", "details": {"reason": "The disk of a is full."}},"""));
        try {
            open();

            browser.awaitText("#foreign", "Prepared by other software on a", "theirs");
            browser.awaitText("#checks", "skew warning The clock of b is ahead.", "room down The disk of a is full.");
            browser.awaitText("#summary", "Other software holds locks", "Has warnings", "Partly unavailable");
            browser.screenshot("warnings");
        } finally {
            bank.shard("a").query("ROLLBACK PREPARED 'theirs'");
        }
    }

    @Test
    void damageWithdrawsAnOldAuditAndStaysDamageOnRecord() {
        Transfer transfer = bank.newTransfer("a", "b");
        open();
        browser.press("#audit button");
        browser.awaitText("#audit-result", "The books balanced");
        Shard b = bank.shard("b");
        Fault commits = b.proxy().every(CommitPoint.COMMIT).cut();
        String id = bank.client().send(transfer).expect(202).text("id");
        b.query("ROLLBACK PREPARED '" + b.prepared().get(0) + "'");
        commits.discard();

        browser.awaitText("#doubts", "DAMAGED", "b: rolled back");
        browser.awaitText("#summary", "Needs an operator");
        assertThat(browser.text("#audit")).doesNotContain("books balanced");
        browser.press("#doubts .resolve");
        browser.fill("#resolve", "reason", "seen");

        browser.awaitText("#resolutions", "DAMAGED, acknowledged");
        browser.awaitText("#doubt-note", "Nothing is in doubt.");
        assertThat(browser.text("#summary")).isEqualTo("An audit is due");
        browser.fill("#look-up", "id", id);
        browser.awaitText("#transfer-problem", "Its transaction was DAMAGED");
        bank.shard("a").query("""
                DELETE FROM ledger.entry WHERE transfer_id = '%1$s'; DELETE FROM ledger.transfer WHERE id = '%1$s';
                UPDATE ledger.account SET balance = 100, last_seq = 0 WHERE id = %2$s""".formatted(id, transfer.legs().get(0).from()));
    }

    @Test
    void afterALostLogARulingIsMadeOnlyOnWhatTheDialogShows() throws IOException {
        Transfer transfer = bank.newTransfer("a", "b");
        open();
        browser.awaitText("#summary", "All is well");
        bank.shards().forEach(shard -> shard.proxy().every(CommitPoint.COMMIT).cut());
        bank.client().send(transfer).expect(202);
        bank.service().stop();
        browser.awaitText("#lost", "Lost contact with the service", "What is shown is from");
        FileSystemUtils.deleteRecursively(LogFiles.folder(bank.service()));
        bank.shard("a").proxy().reset();
        bank.shard("b").cutOff();
        // As for an application's transaction, so that the dialog asks for the participants.
        proxy.rewrite("GET /ops/in-doubt", body -> body.replace("Listed\":true", "Listed\":false"));
        bank.service().start();

        browser.awaitText("#doubts", "BLOCKED", "b is unreachable", "bring it back");
        browser.awaitText("#summary", "Needs an operator");
        browser.screenshot("blocked");
        browser.press("#doubts .resolve");
        assertThat(browser.text("#doubts") + browser.text("#resolve")).doesNotContain("written off", "writes its");

        bank.shard("b").proxy().reset();
        browser.awaitText("#doubts", "b: prepared");
        browser.type(Keys.SPACE);
        browser.fill("#resolve", "reason", "too early");
        browser.awaitText("#resolve output", "Nothing was sent", "is now BLOCKED (a: prepared, b: prepared)");
        assertThat(proxy.count("POST /ops/in-doubt")).isZero();
        browser.press("#cancel");

        browser.press("#doubts .resolve");
        browser.type(Keys.SPACE, Keys.TAB, "[a, b]", Keys.ENTER);
        assertThat(browser.count("dialog[open] [name=reason]:invalid"))
                .as("a reason is demanded")
                .isOne();
        browser.type(MARKUP);
        browser.screenshot("resolving");
        Runnable release = proxy.hold("POST /ops/in-doubt");
        browser.type(Keys.ENTER);
        browser.awaitText("#resolve output", "can no longer be called back");
        assertThat(browser.find("#cancel").isEnabled()).isFalse();
        browser.type(Keys.ESCAPE, Keys.ESCAPE);
        Wait.until("the dialog stays", () -> browser.count("dialog[open]") == 1);
        release.run();

        browser.awaitText("#notice", "Recorded for", "COMMIT by ruling");
        browser.awaitText("#resolutions", "COMMIT", MARKUP);
        browser.awaitText("#doubt-note", "Nothing is in doubt.");
        assertThat(browser.count("main img, main b, dialog[open]")).isZero();
        assertThat(bank.isApplied(transfer)).isTrue();
    }

    @Test
    void repairComesFirstWhereTheLogCanMendTheDamage() {
        Transfer transfer = bank.newTransfer("a", "b");
        Shard b = bank.shard("b");
        Fault commits = b.proxy().every(CommitPoint.COMMIT).cut();
        bank.client().send(transfer).expect(202);
        b.query("ROLLBACK PREPARED '" + b.prepared().get(0) + "'");
        commits.discard();
        open();

        browser.awaitText("#doubts", "DAMAGED");
        browser.press("#doubts .resolve");
        browser.awaitText("#resolve", "repairs nothing", "throws away the log’s note");
        browser.press("#cancel");
        browser.press("#doubts .repair:first-child");
        browser.fill("#resolve", "reason", "failover");

        browser.awaitText("#notice", "Repaired ", "1 entry added");
        browser.awaitText("#resolutions", "Repaired from the log: failover");
        assertThat(bank.client().balance(transfer.legs().get(0).to())).isEqualTo(130);
        browser.screenshot("repaired");
    }

    @Test
    void aWriteOffNamesWhatIsGivenUpAndItsRefusalStaysInTheDialog() {
        String gone = damaged(1)
                .replace("DAMAGED", "COMMITTING")
                .replace("\"g\"", "\"\"")
                .replace("\"repairable\": true,", "");
        proxy.answer("GET /ops/in-doubt", 200, inDoubt(gone));
        open();

        browser.awaitText("#summary", "Needs an operator");
        browser.press("#doubts .resolve");
        browser.awaitText("#resolve", "Write off tx1", "The branch on a is written off.");
        browser.fill("#resolve", "reason", "burnt down");

        browser.awaitText("#resolve output", "tx1 is not in doubt");
        assertThat(browser.text("#notice")).isEmpty();
    }

    @Test
    void everyListSaysWhenItIsCutAndLeadsToTheRest() {
        proxy.answer("GET /ops/in-doubt", 200, inDoubt(times(20, ConsoleIT::damaged)));
        proxy.answer("GET /ops/resolutions", 200, "{\"resolutions\": [%s]}".formatted(times(7, """
                {"id": "ruled%s", "state": "BLOCKED", "outcome": "ABORT", "operator": "me", "reason": "why",
                 "time": "2027-03-01T09:30:00.000000Z", "writtenOff": []}"""::formatted)));
        proxy.answer("GET /ops/moves", 200, moves("RUNNING"));
        open();

        browser.awaitText("#doubts > li:last-child", "Showing 5 of 20.");
        browser.awaitText("#doubts ul", "9,007,199,254,740,993 minor units", "Showing 5 of 20.");
        browser.awaitText("#resolutions", "ruled7", "Showing 5 of 7.");
        browser.awaitText("#moves", "move6", "Showing 4 of 6.");
        proxy.answer("GET /ops/moves", 200, moves("CANCELLED"));
        for (String list : new String[] {"#doubts ul", "#doubts > li:last-child", "#resolutions"}) {
            browser.press(list + " .more");
        }
        browser.awaitText("#doubts", "tx20 ", "tx1-20-1");
        browser.awaitText("#resolutions", "ruled1");
        browser.awaitText("#moves", "move6", "cancelled");
        browser.press("#moves .more");
        browser.awaitText("#moves", "move5");
    }

    private static String times(int count, IntFunction<String> item) {
        return IntStream.rangeClosed(1, count).mapToObj(item).collect(Collectors.joining(","));
    }

    private static String inDoubt(String transactions) {
        return "{\"transactions\": [%s], \"unreachable\": [], \"foreign\": []}".formatted(transactions);
    }

    private static String damaged(int number) {
        String transfer = """
                {"id": "tx%s-%s-1", "legs": [{"from": 1, "to": 2, "amount": 9007199254740993}]}""";
        return """
                {"id": "tx%s", "state": "DAMAGED", "decision": "COMMIT", "ageSeconds": 5, "advice": "mend it",
                 "branches": [{"database": "a", "state": "ROLLED_BACK", "gid": "g"}], "allBranchesListed": true,
                 "repairable": true, "transfers": [%s], "holds": [], "accounts": [1, 2]}""".formatted(number, times(20, index -> transfer.formatted(number, index)));
    }

    /** Six moves, of which the oldest is in this state. */
    private static String moves(String oldest) {
        String move = """
                {"id": "move%s", "first": 1, "last": 2, "from": ["a"], "to": "b", "state": "%s", "leftoversOn": [],
                 "startedAt": "2027-03-01T09:30:00.000000Z", "accountsMoved": 1, "accountsTotal": 2, "percent": 50,
                 "secondsLeft": null, "waitingFor": null}""";
        return "{\"moves\": [%s]}".formatted(times(6, number -> move.formatted(number, number == 6 ? oldest : "DONE")));
    }

    /** Last, since the ranges then differ from the settings for good. */
    @Test
    @Order(Integer.MAX_VALUE)
    void aMoveIsStartedAndCancelledOnlyAfterAQuestion() {
        bank.shard("a")
                .query(
                        "INSERT INTO ledger.account SELECT id, 0, 0, 0, 0, 'EUR' FROM generate_series(800000, 800299) id");
        open();
        browser.awaitText("#move select", "b");
        browser.fill("#move", "first", "800000", "last", "2000005");
        browser.awaitText("#move-dialog", "Move the ids 800000–2000005 to a?");
        browser.type(Keys.ENTER);
        browser.awaitText("#confirm-move output", "No shard owns the ids", "The list “Databases” shows");
        browser.type(Keys.ESCAPE);

        Fault halfWay = MoveStep.SWEEP.holdOn(bank.shard("a"));
        browser.find("#move select").sendKeys("b");
        browser.fill("#move", "last", "999999");
        browser.awaitText("#move-dialog", "to b?");
        assertThat(bank.client().get("/ops/moves").json().required("moves"))
                .as("before the confirmation")
                .isEmpty();
        Runnable release = proxy.hold("POST /ops/moves");
        browser.type(Keys.ENTER);
        browser.awaitText("#confirm-move output", "can no longer be called back");
        assertThat(browser.find("#confirm-move .plain").isEnabled()).isFalse();
        release.run();
        browser.awaitText("#notice", "has started");
        browser.awaitText("#moves", "800000–999999 from a to b", "200 of 300 accounts moved.");
        assertThat(browser.find("#moves progress").getDomProperty("value")).isEqualTo("66");
        browser.screenshot("moving");

        browser.press("#moves .cancel");
        browser.awaitText("#move-dialog", "Cancel the move of 800000–999999 from a to b?");
        browser.type(Keys.ENTER);
        browser.awaitText("#notice", "is cancelled, with 200 of 300");
        browser.awaitText("#moves", "cancelled");
        halfWay.release();
        browser.awaitText("#shards", "b ids 800000–800199, 1000000–1999999");
        browser.awaitText("#differences", "Set handfast.ledger.ranges as stored");
        browser.awaitText("#summary", "The ranges differ from the settings");
    }
}
