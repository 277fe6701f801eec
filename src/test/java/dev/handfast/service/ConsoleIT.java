package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.Browser;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Load;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.io.IOException;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIf;
import org.openqa.selenium.Keys;
import org.springframework.util.FileSystemUtils;

/** The operator's console in headless Chromium. Screenshots are left in target/screenshots. */
@EnabledIf(value = "dev.handfast.rig.Browser#isExpected", disabledReason = "chromium and chromedriver are not on PATH")
class ConsoleIT {

    private static final String MARKUP = "<img src=x onerror=alert(1)><b>rent</b>";
    private static final String OPERATOR = "operator-secret-0123456789";

    @AutoClose
    private final Bank bank = Bank.onPostgres(2);

    @AutoClose
    private final Browser browser = new Browser();

    @Test
    void anOperatorSeesTroubleComeAndGo() throws IOException {
        bank.start();
        assertThat(bank.service().output())
                .contains("The console is at http://127.0.0.1:" + bank.service().port() + "/ops");
        browser.open(bank.service().port(), "/");
        browser.awaitText("#shards", "a ids 1–999999 up 0 accounts, ", "b ids 1000000–1999999 up");
        browser.awaitText("#instances", "this one");

        aHealthyBank();
        aShardDiesBetweenTheCommits();
        anAccountIsLookedAt();
        theLogIsLostWhileAllArePrepared();
        aRangeIsMoved();
        aTokenIsAskedFor();
    }

    private void aHealthyBank() {
        try (Load load = new Load(bank)) {
            Wait.until(
                    "throughput is plotted",
                    () -> browser.find("#rate path").getDomAttribute("d").split("L").length > 3
                            && !browser.text("#rate").startsWith("0 "));
            browser.press("#audit button");
            browser.awaitText("#audit output", "The books balance");
            browser.awaitText("#latency", "p50", " ms");
            browser.awaitText("#summary", "All is well");
            browser.screenshot("healthy");
            load.assertRecovers();
        }
        browser.fill("#account", "id", "777001", "openingBalance", "9007199254740993");
        browser.awaitText("#account output", "777001 is open, with 9007199254740993 EUR");
        browser.fill("#account", "id", "1777001", "openingBalance", "0");
        browser.awaitText("#account output", "1777001 is open");
        browser.fill("#transfer", "from", "1777001", "to", "777001", "amount", "5");
        browser.awaitText("#transfer output", "cannot cover 5");
    }

    private void aShardDiesBetweenTheCommits() {
        Shard b = bank.shard("b");
        Fault commit = b.proxy().every(CommitPoint.COMMIT).hold();
        browser.fill("#transfer", "from", "777001", "to", "1777001", "amount", "30", "reference", MARKUP);
        commit.awaitHit();
        b.server().kill();
        commit.discard();

        browser.awaitText("#transfer output", "COMMITTING");
        browser.awaitText("#shards", "1999999 down");
        browser.awaitText("#doubts", "COMMITTING", "a: committed", "b: unreachable", "30 from 777001", MARKUP);
        assertThat(browser.count("main img, main b")).isZero();
        browser.screenshot("troubled");
        browser.resize(360, 1900);
        assertThat(browser.scrollsSideways()).isFalse();
        browser.screenshot("narrow");
        browser.resize(Browser.WIDTH, Browser.HEIGHT);

        b.server().start();
        browser.awaitText("#doubt-note", "Nothing is in doubt.");
        browser.awaitText("#summary", "All is well");
        assertThat(browser.count("#doubts li")).isZero();
        assertThat(bank.client().balance(1_777_001)).isEqualTo(30);
    }

    private void anAccountIsLookedAt() {
        ServiceClient client = bank.client();
        client.hold(777_001, 1_777_001, 1_200).expect(201);
        client.setStatus(777_001, "FROZEN").expect(200);

        browser.fill("#look-up", "id", "777001");
        browser.awaitText(
                "#account-page", "frozen", "9,007,199,254,740,963 minor units of EUR", "1,200 held", "Never expires");
        browser.awaitText("#entries", "-30 to 1777001", MARKUP);
        assertThat(browser.find("#balance path").getDomAttribute("d")).isEqualTo("M0 0V0H59.5V40H119");
        assertThat(browser.count("main img, main b")).isZero();
        browser.screenshot("account");
        browser.press("#entries a");
        browser.awaitText("#account-page", "Account 1777001", "+30 from 777001", "Nothing is held.");
        browser.fill("#look-up", "id", "777999");
        browser.awaitText("#account-page", "does not exist");
        assertThat(browser.text("#account-page")).doesNotContain("EUR");
        browser.press("#account-page a[href='#']");
        browser.awaitText("#doubt-note", "Nothing is in doubt.");
    }

    private void theLogIsLostWhileAllArePrepared() throws IOException {
        Transfer transfer = bank.newTransfer("a", "b");
        CommitPoint.Held held = CommitPoint.BEFORE_ANY_COMMIT.reach(bank, transfer);
        bank.service().kill();
        held.loseEverywhere();
        browser.awaitText("#lost", "Lost contact with the service");
        FileSystemUtils.deleteRecursively(LogFiles.folder(bank.service()));
        bank.service().start();

        browser.awaitText("#doubts", "BLOCKED", "a: prepared", "b: prepared");
        browser.awaitText("#summary", "Needs an operator");
        assertThat(browser.find("#lost").isDisplayed()).isFalse();
        browser.press("#doubts button");
        browser.type(Keys.SPACE, Keys.TAB, Keys.ENTER);
        assertThat(browser.count("dialog[open] [name=reason]:invalid"))
                .as("a reason is demanded")
                .isOne();
        browser.type(MARKUP);
        browser.screenshot("resolving");
        browser.type(Keys.ENTER);

        browser.awaitText("#resolutions", "COMMIT", MARKUP);
        browser.awaitText("#doubt-note", "Nothing is in doubt.");
        assertThat(browser.count("main img, main b")).isZero();
        bank.assertClean();
        assertThat(bank.isApplied(transfer)).isTrue();
    }

    private void aRangeIsMoved() {
        bank.shard("a")
                .query(
                        "INSERT INTO ledger.account SELECT id, 0, 0, 0, 0, 'EUR' FROM generate_series(800000, 800299) id");
        browser.fill("#move", "first", "800000", "last", "999999");
        browser.awaitText("#move-dialog", "Move the ids 800000–999999 to a?");
        browser.type(Keys.ENTER);
        browser.awaitText("#confirm-move output", "nothing to move");
        browser.type(Keys.ESCAPE);

        Fault halfWay = MoveStep.SWEEP.holdOn(bank.shard("a"));
        browser.find("#move select").sendKeys("b");
        browser.press("#move > button");
        browser.awaitText("#move-dialog", "to b?");
        assertThat(bank.client().get("/ops/moves").json().required("moves"))
                .as("before the confirmation")
                .isEmpty();
        browser.type(Keys.ENTER);
        browser.awaitText("#moves", "800000–999999 from a to b", "200 of 300 accounts moved. About", "s left.");
        assertThat(browser.find("#moves progress").getDomProperty("value")).isEqualTo("66");
        browser.screenshot("moving");

        browser.press("#moves button");
        browser.awaitText("#moves", "cancelled");
        halfWay.release();
        browser.awaitText("#shards", "b ids 800000–800199, 1000000–1999999");
        browser.awaitText("#differences", "Set handfast.ledger.ranges as stored");
    }

    private void aTokenIsAskedFor() {
        bank.service()
                .set("handfast.security.tokens.ops.secret", OPERATOR)
                .set("handfast.security.tokens.ops.role", "operator")
                .restart();
        browser.open(bank.service().port(), "/ops");
        browser.awaitText("#summary", "Signed out");

        browser.type("wrong", Keys.ENTER);
        browser.awaitText("#sign-in output", "valid token");
        browser.type(OPERATOR, Keys.ENTER);

        browser.awaitText("#summary", "All is well");
        browser.awaitText("#instances", "this one");
    }
}
