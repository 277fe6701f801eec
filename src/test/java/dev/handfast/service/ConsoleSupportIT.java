package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.Browser;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import dev.handfast.rig.WebProxy;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.condition.EnabledIf;
import org.openqa.selenium.Keys;

/** The console for support, in headless Chromium: with tokens, behind a path prefix, and with numbers above 2^53. */
@EnabledIf(value = "dev.handfast.rig.Browser#isExpected", disabledReason = "chromium and chromedriver are not on PATH")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
@Slow
class ConsoleSupportIT {

    private static final String MARKUP = "<img src=x onerror=alert(1)><b>rent</b>";
    private static final String OPERATOR = "operator-secret-0123456789";
    private static final String CLIENT = "client-secret-0123456789";
    private static final long HUGE = (1L << 53) + 1;

    @AutoClose
    private Bank bank;

    @AutoClose
    private WebProxy proxy;

    @AutoClose
    private Browser browser;

    private ServiceClient client;

    @BeforeAll
    void start() {
        bank = Bank.onPostgres(2).inThisJvm();
        bank.service()
                .set("handfast.ledger.ranges.b", "1000000-" + 2 * HUGE)
                .set("handfast.security.tokens.ops.secret", OPERATOR)
                .set("handfast.security.tokens.ops.role", "operator")
                .set("handfast.security.tokens.shop.secret", CLIENT)
                .set("handfast.security.tokens.shop.role", "client");
        client = bank.client();
        client.signIn(OPERATOR);
        bank.start();
        proxy = new WebProxy(bank.service().port());
        browser = new Browser();
    }

    @BeforeEach
    void signIn() {
        proxy.reset();
        browser.openAfresh(proxy.port(), WebProxy.PREFIX + "/ops");
        browser.fill("#sign-in", "token", OPERATOR);
        browser.awaitText("#summary", "All is well");
    }

    private void pay(long from, long to, String amount) {
        browser.fill("#transfer", "from", "" + from, "to", "" + to, "amount", amount);
    }

    @Test
    void anOrderIsFoundByItsMetadataAndTheBooksAreDownloaded() throws IOException {
        long buyer = bank.open("a", 100);
        String sale = client.post(
                        "/transfers",
                        "{\"legs\": [{\"from\": %1$s, \"to\": %2$s, \"amount\": 9}, {\"from\": %1$s, \"to\": %2$s, \"amount\": 1}], \"metadata\": {\"order\": \"%3$s\"}}"
                                .formatted(buyer, bank.open("b", 0), MARKUP))
                .expect(201)
                .text("id");
        browser.press("#feed button");
        Wait.until("an event comes", () -> {
            client.hold(buyer, buyer + 1_000_001, 1);
            return browser.text("#events").contains("hold.placed");
        });
        browser.set("#trial [name=day]", "2999-01-01");
        browser.press("#trial button");
        browser.awaitText("#trial output", "Downloaded", "has not ended");
        Path file = browser.download("trial-balance-2999-01-01.csv");
        Wait.until("it is saved", () -> Files.exists(file));
        assertThat(Files.readString(file)).contains("\n" + buyer + ",EUR,90,100,");
        client.post("/transfers/" + sale + "/reversals", "{\"legs\": [{\"leg\": 0, \"amount\": 4}], \"force\": true}")
                .expect(201);

        browser.fill("#search", "name", "order", "text", MARKUP);
        browser.awaitText("#search output", "0 holds and 2 transfers");
        browser.screenshot("books");
        browser.press("#found .id");

        browser.awaitText("#transfer-facts", "of which 4 minor units refunded", "order: " + MARKUP);
    }

    private void lookUp(Object id) {
        browser.fill("#look-up", "id", id.toString());
    }

    @Test
    void signingOutForgetsTheTokenAndAWrongOneIsExplained() {
        browser.press("#sign-out");
        Wait.until("the page is new", () -> proxy.count("GET /ops ") == 2);
        browser.awaitText("#summary", "Signed out");
        assertThat(browser.count("#shards li")).isZero();

        browser.type("wrong", Keys.ENTER);
        browser.awaitText("#sign-in output", "does not know this token");
        browser.type(CLIENT, Keys.ENTER);
        browser.awaitText("#sign-in output", "not an operator’s");
        browser.type("“pasted”", Keys.ENTER);
        browser.awaitText("#sign-in output", "cannot be a token");
        browser.screenshot("signed-out");
    }

    @Test
    void aDoubleClickPaysOnceAndShowsWhatWasPaid() {
        long from = bank.open("a", 100);
        long to = bank.open("b", 0);
        browser.set("#transfer [name=from]", "" + from);
        browser.set("#transfer [name=to]", "" + to);
        browser.set("#transfer [name=amount]", "30");

        browser.doubleClick("#transfer > button", () -> browser.awaitText("#transfer output", "Paid"));
        browser.press("#transfer > button");

        browser.awaitText("#transfer output", "Paid 30 minor units of EUR from " + from + " to " + to);
        assertThat(proxy.count("POST /transfers")).isOne();
        browser.reload();
        browser.awaitText("#transfer output", "Paid 30 minor units of EUR");
        pay(from, to, "30");
        Wait.until("the same, typed again, is another payment", () -> client.balance(to) == 60);
    }

    @Test
    void theSecondClickOfADoubleClickDoesNothingOnAnyButton() {
        browser.doubleClick("#audit button", () -> browser.awaitText("#audit-result", "The books balanced"));
        browser.fill("#account", "id", "5000000000");
        browser.awaitText("#account output", "is open");

        assertThat(proxy.count("GET /ops/audit")).isOne();
    }

    @Test
    void aPaymentWhoseAnswerIsLostKeepsItsKeyUntilItHasAFinalOne() {
        long from = bank.open("a", 100);
        long to = bank.open("b", 0);
        proxy.loseAnswers("POST /transfers");
        pay(from, to, "30");
        browser.awaitText("#transfer output", "did not answer", "may have been made");
        assertThat(client.balance(to)).isEqualTo(30);

        proxy.answer("POST /transfers", 401, "{\"status\": 401, \"code\": \"unauthorized\", \"detail\": \"No.\"}");
        browser.press("#unsettled .again");
        browser.awaitText("#transfer output", "token");
        proxy.answer("POST /transfers", 502, "<h1>Bad Gateway</h1>");
        browser.press("#unsettled .again");
        browser.awaitText("#transfer output", "reports error 502");
        proxy.reset();
        pay(from, to, "1");
        browser.awaitText("#transfer output", "Paid 1 minor unit of EUR");
        browser.reload();
        browser.awaitText("#unsettled", "No final answer yet for 30 minor units");
        browser.screenshot("unsettled");
        pay(from, to, "030");

        browser.awaitText("#transfer output", "Already paid, and not paid again", "30 minor units of EUR");
        assertThat(browser.count("#unsettled li")).isZero();
        assertThat(client.balance(to)).isEqualTo(31);
    }

    @Test
    void amountsNameTheirUnitAndRefusalsSpeakOfTheForm() {
        browser.fill("#account", "id", "" + HUGE, "openingBalance", "" + HUGE);
        browser.awaitText("#account output", HUGE + " is open, with 9,007,199,254,740,993 minor units of EUR");
        browser.fill("#account", "openingBalance", "99999999999999999999");
        browser.awaitText("#account output", "“Opening balance in minor units”");
        long to = bank.open("a", 0);

        pay(to, HUGE, "5");
        browser.awaitText("#transfer output", "Not paid.", "cannot cover 5. Amounts are in minor units.");
        proxy.answer("POST /transfers", 503, """
                {"status": 503, "code": "not-applied",
                 "detail": "Shard b is down. This attempt changed nothing. Send it again, with the same key if it has one."}""");
        pay(HUGE, to, "" + HUGE);
        browser.awaitText("#transfer output", "Shard b is down.");
        assertThat(browser.text("#transfer")).doesNotContain("key");
        proxy.reset();
        browser.press("#unsettled .again");

        browser.awaitText("#transfer output", "Paid 9,007,199,254,740,993 minor units of EUR from " + HUGE);
        assertThat(client.balance(to)).isEqualTo(HUGE);
        browser.press("#transfer output a");
        browser.awaitText("#entries", "-9,007,199,254,740,993 payment to " + to);
    }

    @Test
    void anEntryLeadsToItsTransferHoldAndRefunds() {
        long wallet = bank.open("a", 0);
        long funding = bank.open("a", 100_000);
        long shop = bank.open("b", 0);
        String order = "{\"from\": %s, \"to\": %s, \"amount\": %s, \"reference\": \"%s\"}";
        client.post("/transfers", order.formatted(funding, wallet, 5000, "top-up"))
                .expect(201);
        String hold = client.post("/holds", order.formatted(wallet, shop, 3000, "order 1"))
                .text("id");
        String sale = client.capture(hold, 2500).join().text("id");
        client.post("/holds", order.formatted(wallet, shop, 1200, "order 2")).expect(201);
        lookUp(wallet);
        browser.awaitText("#entries", "-2,500 capture to " + shop, sale, "from the hold " + hold);
        String refund = client.post(
                        "/transfers/" + sale + "/reversals", "{\"amount\": 500, \"reference\": \"one item returned\"}")
                .text("id");
        client.setStatus(wallet, "FROZEN").expect(200);

        browser.awaitText("#entries", "+500 refund from " + shop, "which refunds " + sale, "500 minor units refunded");
        browser.awaitText("#balance", "3,000 minor units of EUR", "1,200 held, 1,800 available");
        browser.awaitText("#plot figcaption", "starts at 0 and ends at 3,000", "the highest 5,000");
        browser.awaitText("#changes", "frozen", "By ops");
        browser.screenshot("account");
        browser.resize(360, Browser.HEIGHT);
        assertThat(browser.scrollsSideways()).isFalse();
        browser.screenshot("account-narrow");
        browser.press("#entries .refunds");
        browser.awaitText("#transfer-page", sale, "2,500 minor units of EUR from", "Refunded 500 minor units", refund);
        browser.screenshot("transfer-narrow");
        browser.press("#transfer-page a[href^='#hold']");
        browser.awaitText(
                "#hold-page", "captured", "3,000 minor units of EUR", "2,500 minor units of EUR, last by " + sale);
        lookUp(refund);
        browser.awaitText("#transfer-page", "Refund of " + sale);
        lookUp(hold);
        browser.awaitText("#hold-page", "order 1");
    }

    @Test
    void aTransferInTwoCurrenciesShowsEachAndNoSum() {
        client.post("/accounts/bulk", """
                [{"id": 9001, "currency": "JPY", "openingBalance": 160}, {"id": 9002, "currency": "JPY"}]""").expect(200);
        long euros = bank.open("a", 100);
        Transfer.Leg first = new Transfer.Leg(euros, bank.open("b", 0), 100);
        String id = client.send(new Transfer(MARKUP, List.of(first, new Transfer.Leg(9001, 9002, 160))))
                .text("id");
        String refund = client.reverse(id, 0).join().expect(201).text("id");

        lookUp(id);
        browser.awaitText("#transfer-page", "100 minor units of EUR", "160 minor units of JPY", refund, MARKUP);
        assertThat(browser.text("#transfer-page")).doesNotContain("260 minor");
        browser.screenshot("transfer");
        lookUp(euros);
        browser.awaitText("#entries", MARKUP + " 100 minor units refunded");
        assertThat(browser.count("main img, main b")).isZero();
    }

    @Test
    void aPageNeverShowsWhatBelongsToAnother() {
        long slow = bank.open("a", 111);
        Runnable release = proxy.hold("GET /accounts/" + slow + "/holds");
        lookUp(slow);
        Wait.until("it is being read", () -> proxy.count(slow + "/holds") > 0);
        long next = bank.open("a", 222);
        lookUp(next);
        browser.awaitText("#balance", "222 minor units");
        proxy.hold("GET /accounts/" + next + "/entries");
        release.run();
        long refreshes = proxy.count("GET /ops/status");
        Wait.until("the late answer has had time to show", () -> proxy.count("GET /ops/status") > refreshes + 1);
        assertThat(browser.text("#account-page")).doesNotContain("111 minor");

        lookUp(777_999);
        browser.awaitText("#account-page", "does not exist");
        assertThat(browser.text("#account-page")).doesNotContain("EUR");
        lookUp("no-such-transfer");
        browser.awaitText("#transfer-page", "There is no transfer");
        assertThat(browser.text("#transfer-page")).doesNotContain("route", "key");
    }

    @Test
    void whatCannotBeReadDoesNotPassForEmptyOrForAPayment() {
        Transfer transfer = bank.newTransfer("a", "b");
        client.send(transfer).expect(201);
        String down = "{\"status\": 503, \"code\": \"not-applied\", \"detail\": \"It is down.\"}";
        proxy.answer("GET /(transfers/|accounts/.*/holds)", 503, down);
        lookUp(transfer.legs().get(0).to());
        browser.awaitText("#holds", "could not be read. It is down.");
        browser.awaitText("#entries", "+30 entry from", "a payment or a refund could not be looked up");

        proxy.answer("until=2020", 503, down);
        showDays("", "2020-01-01");
        browser.awaitText("#selection", "could not be read. It is down.");
        showDays("2021-01-02", "2021-01-01");
        browser.awaitText("#selection", "The first day is after the last.");
        proxy.rewrite("until=2999", body -> body.replaceFirst("}$", ", \"final\": false}"));
        showDays("", "2999-01-01");
        browser.awaitText("#selection", "1 entry", "That period has not ended");
    }

    private void showDays(String first, String last) {
        browser.set("#period [name=from]", first);
        browser.set("#period [name=to]", last);
        browser.press("#period button");
    }

    @Test
    void anAccountThatIsPaidWhileItIsReadShowsOneBalance() {
        long from = bank.open("a", 100);
        long to = bank.open("a", 0);
        client.send(Transfer.of(from, to, 1)).expect(201);
        Runnable release = proxy.hold("GET /accounts/" + from + " ");
        lookUp(from);
        Wait.until("the newest entry has been read", () -> proxy.count("GET /accounts/" + from + " ") > 0);
        client.send(Transfer.of(from, to, 1)).expect(201);
        // The next refresh is held, so that this one stays on the page.
        proxy.hold("GET /accounts/" + from + " ");
        release.run();

        browser.awaitText("#account-page", "99 minor units of EUR In minor", "99 available", "from 100 to 99 minor");
        assertThat(browser.text("#funds")).doesNotContain("audit");

        bank.shard("a").query("UPDATE ledger.account SET balance = 7 WHERE id = " + to);
        lookUp(to);
        browser.awaitText("#balance", "7 minor units of EUR", "Its entries come to 2 minor units instead");
        browser.awaitText("#summary", "This balance is wrong");
        bank.shard("a").query("UPDATE ledger.account SET balance = 2 WHERE id = " + to);
    }

    @Test
    void theWholeHistoryIsReachedByPageByDateAndAsCsv() throws IOException {
        long from = bank.open("a", 1_000);
        long to = bank.open("a", 0);
        String one = "{\"from\": %s, \"to\": %s, \"amount\": 1}".formatted(from, to);
        client.post("/transfers/bulk", Collections.nCopies(260, one).toString()).expect(200);
        // Ten entries a day, from the 1st of March to the 26th.
        bank.shard("a")
                .query(
                        "UPDATE ledger.entry SET created_at = timestamptz '2020-03-01 23:59Z' + (seq - 1) / 10 * interval '24 h' WHERE account = "
                                + from);
        Collections.nCopies(12, 1)
                .forEach(amount -> client.hold(from, to, amount).expect(201));

        lookUp(from);
        browser.awaitText("#holds", "Showing the first 10.");
        browser.press("#holds .more");
        Wait.until("all holds show", () -> browser.count("#holds a.id") == 12);
        browser.awaitText("#selection", "260 entries, which took the balance from 1,000 to 740 minor units of EUR");
        turn("older", "no. 240 to no. 221");
        turn("oldest", "no. 20 to no. 1.");
        turn("newer", "no. 40 to no. 21");
        browser.screenshot("history");

        browser.set("#period [name=from]", "2020-03-02");
        browser.set("#period [name=to]", "2020-03-04");
        browser.press("#export button");
        browser.awaitText("#export output", "Show them first");
        browser.press("#period button");
        browser.awaitText("#selection", "30 entries from 2020-03-02 up to and including 2020-03-04", "990 to 960");
        turn("older", "no. 20 to no. 11");
        browser.reload();
        browser.awaitText("#pager", "no. 20 to no. 11");
        assertThat(browser.count("#pager .older")).isZero();

        Path file = browser.download("account-" + from + "-from-2020-03-02-to-2020-03-04.csv");
        proxy.rewrite("text/csv", body -> body.substring(0, body.indexOf(from + ",40,")));
        browser.press("#export button");
        browser.awaitText("#export output", "Nothing was saved");
        assertThat(file).doesNotExist();
        proxy.reset();
        browser.press("#export button");
        Wait.until("the file is saved", () -> Files.exists(file) && Files.size(file) > 0);
        assertThat(Files.readAllLines(file)).hasSize(31).last().asString().startsWith(from + ",40,");
    }

    private void turn(String direction, String shown) {
        browser.press("#pager ." + direction);
        browser.awaitText("#pager", shown);
    }
}
