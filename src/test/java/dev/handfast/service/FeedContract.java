package dev.handfast.service;

import static dev.handfast.service.ApiContract.KEY;
import static dev.handfast.service.ApiContract.column;
import static dev.handfast.service.ApiContract.leg;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.events.Cursor;
import dev.handfast.ledger.model.events.Place;
import dev.handfast.rig.Answer;
import dev.handfast.rig.FeedReader;
import dev.handfast.rig.ServiceClient;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import tools.jackson.databind.JsonNode;

/** The part of the contract that is about the feed. */
abstract class FeedContract {
    private final ApiContract api;
    private final ServiceClient client;

    FeedContract(ApiContract api) {
        this.api = api;
        client = api.client;
    }

    @Test
    void eachChangeGivesOneEventWithItsSubjectAsItWasAnswered() {
        FeedReader feed = FeedReader.fromNow(client);
        long to = api.open("b", 0);
        long from = api.unusedId("a");
        Answer opened = client.post(
                "/accounts",
                "{\"id\": %s, \"currency\": \"EUR\", \"openingBalance\": 99, \"metadata\": {\"owner\": \"\u017e\"}}"
                        .formatted(from));
        Answer paid = client.post("/transfers", leg(from, to, 1), KEY, "k");
        client.post("/transfers", leg(from, to, 1), KEY, "k").expect(201);
        client.post("/transfers", leg(from, to, 999), KEY, "refused").expect(422);
        client.post("/transfers?dryRun=true", leg(from, to, 1)).expect(200);
        Answer held = client.expiringHold(from, to, 50, 600);
        Answer captured = client.post("/holds/" + held.text("id") + "/capture", "{\"amount\": 5, \"final\": false}");
        Answer released = client.release(held.text("id")).join();
        client.release(held.text("id")).join().expect(200);
        Answer frozen = client.setStatus(from, "FROZEN");
        client.setStatus(from, "FROZEN").expect(200);

        List<JsonNode> events = feed.readAll(client).stream()
                .filter(event -> event.at("/account/id").asLong(0) != to)
                .toList();

        assertThat(events)
                .map(event -> event.required("type").asString())
                .containsExactly(
                        "account.opened",
                        "transfer.committed",
                        "hold.placed",
                        "transfer.committed",
                        "hold.released",
                        "account.changed");
        assertThat(events)
                .map(event -> event.required(event.required("type").asString().split("\\.")[0]))
                .containsExactlyElementsOf(Stream.of(opened, paid, held, captured, released, frozen)
                        .map(Answer::json)
                        .toList());
        assertThat(events)
                .allMatch(event -> event.required("by").asString().equals("anonymous"))
                .map(event -> event.required("id"))
                .doesNotHaveDuplicates();
    }

    @Test
    void aPageMayEndInTheMiddleOfABatch() {
        String transfer = leg(api.open("a", 300), api.open("b", 0), 1);
        FeedReader feed = FeedReader.fromNow(client);

        Answer bulk = client.post("/transfers/bulk", "[" + String.join(",", Collections.nCopies(200, transfer)) + "]")
                .expect(200);

        assertThat(feed.transfers(client))
                .containsExactlyInAnyOrderElementsOf(column(bulk.json().required("results"), "id"));
    }

    @Test
    void aLongPollIsAnsweredWhenAnEventComesAndOtherwiseWhenItsTimeIsUp() {
        FeedReader feed = FeedReader.fromNow(client);
        String before = feed.cursor();
        CompletableFuture<JsonNode> waiting = CompletableFuture.supplyAsync(
                () -> new FeedReader(before).page(client, "&wait=60"), work -> new Thread(work).start());

        assertThat(feed.page(client, "&wait=1").required("next").asString()).isEqualTo(before);
        assertThat(waiting).isNotDone();
        long id = api.open("b", 0);

        assertThat(waiting.join().at("/events/0/account/id").asLong()).isEqualTo(id);
    }

    @Test
    void aCursorThatIsDamagedOrAnotherLedgersIsRefused() {
        String cursor = FeedReader.fromNow(client).cursor();
        String flipped = cursor.substring(0, 20) + (cursor.charAt(20) == 'A' ? 'B' : 'A') + cursor.substring(21);
        String foreign = new Cursor(Map.of("a", new Place(1, 0, 0), "b", new Place(2, 0, 0)), Place.BEGINNING).text();

        for (String bad : List.of("7", "%00", cursor.substring(0, cursor.length() - 2), flipped, foreign)) {
            assertThat(client.get("/events?after=" + bad).expect(400).text("detail"))
                    .contains("\"after\"");
        }
        assertThat(client.get("/events?wait=61").expect(400).text("detail")).contains("\"wait\"");
    }
}
