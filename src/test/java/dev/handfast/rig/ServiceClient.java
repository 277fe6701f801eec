package dev.handfast.rig;

import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse.BodyHandlers;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import tools.jackson.databind.JsonNode;

/** The routes of a service on loopback. A lost connection is an {@link Answer} too. */
public final class ServiceClient {

    private static final HttpClient HTTP = HttpClient.newBuilder()
            .version(HttpClient.Version.HTTP_1_1)
            .proxy(HttpClient.Builder.NO_PROXY)
            .build();

    private final int port;

    public ServiceClient(int port) {
        this.port = port;
    }

    /** Headers are given as names and values in turn. */
    public Answer get(String path, String... headers) {
        return exchange(request(path, headers)).join();
    }

    public Answer post(String path, String json, String... headers) {
        return postAsync(path, json, headers).join();
    }

    public CompletableFuture<Answer> postAsync(String path, String json, String... headers) {
        return exchange(request(path, headers)
                .header("Content-Type", "application/json")
                .POST(BodyPublishers.ofString(json)));
    }

    /** A request of any method, with an empty object for its body. */
    public Answer call(String method, String path) {
        return exchange(request(path)
                        .header("Content-Type", "application/json")
                        .method(method, BodyPublishers.ofString("{}")))
                .join();
    }

    public Answer openAccount(long id, long balance) {
        return post("/accounts", "{\"id\": %s, \"currency\": \"EUR\", \"openingBalance\": %s}".formatted(id, balance));
    }

    public Answer send(Transfer transfer) {
        return sendAsync(transfer).join();
    }

    public CompletableFuture<Answer> sendAsync(Transfer transfer) {
        return postAsync("/transfers", transfer.json(), "Idempotency-Key", transfer.key());
    }

    public long balance(long account) {
        return get("/accounts/" + account)
                .expect(200)
                .json()
                .required("balance")
                .asLong();
    }

    /** An account's whole statement. */
    public List<JsonNode> entries(long account) {
        List<JsonNode> entries = new ArrayList<>();
        String query = "";
        while (true) {
            JsonNode page =
                    get("/accounts/" + account + "/entries" + query).expect(200).json();
            page.required("entries").forEach(entries::add);
            if (!page.hasNonNull("next")) {
                return entries;
            }
            query = "?after=" + page.get("next").asString();
        }
    }

    public JsonNode inDoubt() {
        return get("/ops/in-doubt").expect(200).json();
    }

    private HttpRequest.Builder request(String path, String... headers) {
        HttpRequest.Builder request = HttpRequest.newBuilder(URI.create("http://" + Ports.LOOPBACK + ":" + port + path))
                .timeout(Wait.PATIENCE);
        return headers.length == 0 ? request : request.headers(headers);
    }

    private static CompletableFuture<Answer> exchange(HttpRequest.Builder request) {
        return HTTP.sendAsync(request.build(), BodyHandlers.ofString())
                .thenApply(response -> new Answer(response.statusCode(), response.headers(), response.body()))
                .exceptionally(Answer::none);
    }
}
