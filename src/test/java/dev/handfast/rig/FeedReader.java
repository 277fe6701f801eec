package dev.handfast.rig;

import java.util.ArrayList;
import java.util.List;
import tools.jackson.databind.JsonNode;

/** Follows the feed over HTTP, and keeps all that it gets. */
public final class FeedReader {
    private final List<JsonNode> events = new ArrayList<>();
    private String cursor;

    public FeedReader(String cursor) {
        this.cursor = cursor;
    }

    public static FeedReader fromNow(ServiceClient client) {
        return new FeedReader(client.get("/events?after=now").expect(200).text("next"));
    }

    public String cursor() {
        return cursor;
    }

    /** Reads one page, with these further parameters. */
    public JsonNode page(ServiceClient client, String parameters) {
        JsonNode page =
                client.get("/events?after=" + cursor + parameters).expect(200).json();
        page.required("events").forEach(events::add);
        cursor = page.required("next").asString();
        return page;
    }

    /** Reads until a page is empty and names just these shards, and returns all events so far. */
    public List<JsonNode> readAll(ServiceClient client, String... unreachable) {
        Wait.until("the feed is read", () -> {
            JsonNode page;
            do {
                page = page(client, "&limit=7");
            } while (!page.required("events").isEmpty());
            return page.required("unreachable")
                    .valueStream()
                    .map(JsonNode::asString)
                    .toList()
                    .equals(List.of(unreachable));
        });
        return events;
    }

    /** The same, for the ids of the transfers among them. */
    public List<String> transfers(ServiceClient client, String... unreachable) {
        return readAll(client, unreachable).stream()
                .filter(event -> event.has("transfer"))
                .map(event -> event.at("/transfer/id").asString())
                .toList();
    }
}
