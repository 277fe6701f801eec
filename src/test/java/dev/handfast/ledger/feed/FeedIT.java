package dev.handfast.ledger.feed;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FeedReader;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.time.Instant;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

/** What other systems see of the ledger on PostgreSQL while things break, move and are removed. */
@Slow
class FeedIT {
    private static final String ORDER = "{\"from\": %s, \"to\": %s, \"amount\": 30, \"metadata\": {\"order\": \"7\"}}";

    @AutoClose
    private final Bank bank = Bank.onPostgres(2).inThisJvm();

    private final ServiceClient client = bank.client();

    private String pay(long from, long to) {
        return client.send(Transfer.of(from, to, 1)).expect(201).text("id");
    }

    @Test
    void aBranchInDoubtDelaysOnlyItsOwnEventAndIsNeverSaidToBeNone() {
        bank.service().set("handfast.transaction-timeout", "2s");
        long payer = bank.start().open("b", 100);
        long payee = bank.open("a", 100);
        long other = bank.open("b", 100);
        long third = bank.open("b", 100);
        FeedReader feed = FeedReader.fromNow(client);
        CommitPoint.Held held = CommitPoint.BEFORE_PREPARE.reach(
                bank, () -> client.postAsync("/transfers", ORDER.formatted(payer, payee), "Idempotency-Key", "k"));
        Fault commits = bank.shard("b").proxy().every(CommitPoint.COMMIT).cut();
        held.onB().release();
        String inDoubt = held.answer().join().expect(202).text("id");

        String later = pay(other, third);

        assertThat(feed.transfers(client)).containsExactly(later);
        assertThat(client.get("/transfers?key=k&payer=" + payer)
                        .expect(200)
                        .json()
                        .at("/transfers/0/status")
                        .asString())
                .isEqualTo("COMMITTING");
        assertThat(client.get("/transfers?metadata.order=7").expect(503).text("detail"))
                .contains("\"b\"", "in doubt");
        assertThat(client.get("/accounts?at=" + Instant.now()).expect(503).text("detail"))
                .contains("\"b\"", "in doubt");
        commits.discard();
        Wait.untilAsserted("it comes", () -> assertThat(feed.transfers(client)).containsExactly(later, inDoubt));
    }

    @Test
    void aMovedAccountsEventsKeepTheirOrderAndARemovedShardsAreMissedOpenly() {
        long payer = bank.start().open("a", 100);
        long payee = bank.open("b", 0);
        FeedReader feed = FeedReader.fromNow(client);
        String behind = feed.cursor();
        String before = client.post("/transfers", ORDER.formatted(payer, payee))
                .expect(201)
                .text("id");
        client.awaitMoveDone(client.move(1, 999_999, "b").expect(202).text("id"));
        String after = pay(payer, payee);

        assertThat(client.get("/transfers?metadata.order=7")
                        .expect(200)
                        .json()
                        .at("/transfers/0/id")
                        .asString())
                .isEqualTo(before);
        bank.shard("a").cutOff();
        assertThat(feed.transfers(client, "a")).as("while the source is down").isEmpty();
        client.get("/events?after=now").expect(503);
        bank.start();
        assertThat(feed.transfers(client)).containsExactly(before, after);

        Wait.untilAsserted(
                "it is retired",
                () -> assertThat(client.post("/ops/shards/a/retire", "")
                                .expect(200)
                                .text("events"))
                        .isEqualTo("2"));
        bank.service()
                .unset("handfast.databases.a")
                .unset("handfast.ledger.ranges")
                .set("handfast.ledger.ranges.b", "1-1999999")
                .restart();

        Answer gone = client.get("/events?after=" + behind).expect(410);
        assertThat(gone.text("code")).isEqualTo("cursor-gone");
        assertThat(new FeedReader(gone.text("next")).transfers(client)).containsExactly(after);
        assertThat(new FeedReader("").transfers(client)).containsExactly(after);
        assertThat(feed.transfers(client))
                .as("a cursor that had missed nothing")
                .containsExactly(before, after);
    }

    @Test
    void aSearchFindsWhatMovesToAShardThatItHasAlreadyRead() {
        bank.service().set("handfast.transaction-timeout", "1m");
        long payer = bank.start().open("a", 100);
        String id = client.post("/transfers", ORDER.formatted(payer, bank.open("b", 0)))
                .expect(201)
                .text("id");
        Fault onSource =
                bank.shard("a").proxy().first("SELECT virtualtransaction").hold();
        CompletableFuture<Answer> search = CompletableFuture.supplyAsync(
                () -> client.get("/transfers?metadata.order=7"), work -> new Thread(work).start());
        onSource.awaitHit();
        Wait.until(
                "the target has been read",
                () -> bank.shard("b").proxy().statements().stream().anyMatch(sql -> sql.contains("WHERE digest")));

        client.awaitMoveDone(client.move(payer, payer, "b").expect(202).text("id"));
        onSource.release();

        assertThat(search.join().expect(200).json().at("/transfers/0/id").asString(""))
                .isEqualTo(id);
    }

    @Test
    void eventsAreDeletedAfterTheirRetentionAndACursorThatMissedThemIsTold() {
        bank.service().set("handfast.ledger.event-retention", "1s");
        FeedReader feed = FeedReader.fromNow(bank.start().client());
        String behind = feed.cursor();
        bank.open("a", 100);

        Wait.until(
                "the event is deleted",
                () -> bank.shard("a")
                                .query("SELECT 1 FROM ledger.feed WHERE dropped = 1")
                                .size()
                        == 1);

        Answer gone = client.get("/events?after=" + behind).expect(410);
        assertThat(gone.text("detail")).contains("\"a\"", "event-retention");
        assertThat(new FeedReader(gone.text("next")).readAll(client)).isEmpty();
        assertThat(bank.shard("a").query("SELECT 1 FROM ledger.event")).isEmpty();
        client.audit();
        bank.service().stop();
        assertThat(bank.service().set("handfast.ledger.event-retention", "7").refusal())
                .contains("event-retention", "with its unit");
    }
}
