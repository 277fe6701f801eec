package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse.BodyHandlers;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import java.util.stream.Stream;
import tools.jackson.databind.JsonNode;

/** The routes of a service on loopback. A lost connection is an {@link Answer} too. */
public final class ServiceClient {

    private static final HttpClient HTTP = HttpClient.newBuilder()
            .version(HttpClient.Version.HTTP_1_1)
            .proxy(HttpClient.Builder.NO_PROXY)
            .build();

    private final int port;
    private volatile String token = "";

    public ServiceClient(int port) {
        this.port = port;
    }

    /** Sends this token with every later request. */
    public void signIn(String secret) {
        token = secret;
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

    /** A request as somebody else has made it. */
    Answer relay(String method, String path, byte[] body, String... headers) {
        return exchange(request(path, headers).method(method, BodyPublishers.ofByteArray(body)))
                .join();
    }

    public Answer patch(long account, String json, String... headers) {
        return patchAs("application/json", account, json, headers);
    }

    public Answer patchAs(String type, long account, String json, String... headers) {
        return exchange(request("/accounts/" + account, headers)
                        .header("Content-Type", type)
                        .method("PATCH", BodyPublishers.ofString(json)))
                .join();
    }

    public Answer setStatus(long account, String status) {
        return patch(account, "{\"status\": \"" + status + "\"}");
    }

    /** Places a hold that never expires. */
    public Answer hold(long from, long to, long amount, String... headers) {
        return post("/holds", "{\"from\": %s, \"to\": %s, \"amount\": %s}".formatted(from, to, amount), headers);
    }

    public Answer expiringHold(long from, long to, long amount, int seconds) {
        return post(
                "/holds",
                "{\"from\": %s, \"to\": %s, \"amount\": %s, \"expiresInSeconds\": %s}"
                        .formatted(from, to, amount, seconds));
    }

    /** An amount of 0 is left out, here and in {@link #reverse}. */
    public CompletableFuture<Answer> capture(String hold, long amount, String... headers) {
        return postAsync("/holds/" + hold + "/capture", amountOrAll(amount), headers);
    }

    public CompletableFuture<Answer> release(String hold) {
        return postAsync("/holds/" + hold + "/release", "");
    }

    public CompletableFuture<Answer> reverse(String transfer, long amount, String... headers) {
        return postAsync("/transfers/" + transfer + "/reversals", amountOrAll(amount), headers);
    }

    private static String amountOrAll(long amount) {
        return amount == 0 ? "" : "{\"amount\": " + amount + "}";
    }

    /** An account's balance, what is held of it, and what is available. */
    public List<Long> funds(long account) {
        JsonNode shown = get("/accounts/" + account).expect(200).json();
        return Stream.of("balance", "held", "available")
                .map(name -> shown.required(name).asLong())
                .toList();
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

    /** The lines of a statement as they arrive. Reading them throws if the answer is cut short. */
    public Stream<String> csv(String path) {
        return HTTP.sendAsync(request(path, "Accept", "text/csv").build(), BodyHandlers.ofLines())
                .join()
                .body();
    }

    public Answer move(long first, long last, String to) {
        return post("/ops/moves", "{\"first\": %s, \"last\": %s, \"to\": \"%s\"}".formatted(first, last, to));
    }

    /** Waits until a move is as wanted, and returns it. */
    public JsonNode awaitMove(String id, Consumer<JsonNode> requirement) {
        AtomicReference<JsonNode> move = new AtomicReference<>();
        Wait.untilAsserted("the move gets there", () -> {
            move.set(get("/ops/moves/" + id).expect(200).json());
            requirement.accept(move.get());
        });
        return move.get();
    }

    public JsonNode awaitMoveDone(String id) {
        return awaitMove(
                id,
                move -> assertThat(move.required("state").asString())
                        .as("%s", move)
                        .isEqualTo("DONE"));
    }

    /** Requires an audit that finds nothing. */
    public JsonNode audit() {
        JsonNode audit = get("/ops/audit").expect(200).json();
        assertThat(audit.required("balanced").asBoolean()).as("%s", audit).isTrue();
        return audit;
    }

    public JsonNode inDoubt() {
        return get("/ops/in-doubt").expect(200).json();
    }

    private HttpRequest.Builder request(String path, String... headers) {
        HttpRequest.Builder request = HttpRequest.newBuilder(URI.create("http://" + Ports.LOOPBACK + ":" + port + path))
                .timeout(Wait.PATIENCE);
        if (!token.isEmpty()) {
            request.header("Authorization", "Bearer " + token);
        }
        return headers.length == 0 ? request : request.headers(headers);
    }

    private static CompletableFuture<Answer> exchange(HttpRequest.Builder request) {
        return HTTP.sendAsync(request.build(), BodyHandlers.ofString())
                .thenApply(response -> new Answer(response.statusCode(), response.headers(), response.body()))
                .exceptionally(Answer::none);
    }
}
