package dev.handfast.ledger.payments;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Wait;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.awaitility.Awaitility;
import tools.jackson.databind.JsonNode;
import tools.jackson.databind.json.JsonMapper;

/**
 * Sends a random mix of every operation, one at a time and on accounts of its own, and requires of each answer what a
 * {@link PlainLedger} says. It retries until an answer is final, so it also works under faults.
 */
public final class Shopper {
    private static final Duration PATIENCE = Duration.ofMinutes(4);
    private static final int ACCOUNTS_IN_USE = 7;

    private record Sent(String path, String body, String key, Answer answer) {}

    private final PlainLedger model = new PlainLedger();
    private final List<Long> inUse = new ArrayList<>();
    private final List<Sent> sent = new ArrayList<>();
    private final Random random;
    private final Supplier<ServiceClient> instances;
    private final LongSupplier unusedIds;
    private final Consumer<String> outcomes;

    /** Each outcome is reported as, say, {@code capture: hold-ended}. */
    public Shopper(
            Random random, Supplier<ServiceClient> instances, LongSupplier unusedIds, Consumer<String> outcomes) {
        this.random = random;
        this.instances = instances;
        this.unusedIds = unusedIds;
        this.outcomes = outcomes;
    }

    public void step() {
        inUse.removeIf(id -> model.accounts.get(id).status.equals("CLOSED") && random.nextInt(20) == 0);
        if (inUse.size() < ACCOUNTS_IN_USE) {
            open();
            return;
        }
        int kind = random.nextInt(100);
        if (kind < 18 || model.payments.isEmpty()) {
            transfer();
        } else if (kind < 36 || model.holds.isEmpty()) {
            hold(kind == 35);
        } else if (kind < 50) {
            capture();
        } else if (kind < 57) {
            release();
        } else if (kind < 73) {
            reverse();
        } else if (kind < 83) {
            change();
        } else if (kind < 85) {
            retire();
        } else if (kind < 92) {
            replay();
        } else {
            checkAccount(account());
        }
    }

    private void open() {
        long id = unusedIds.getAsLong();
        boolean usual = inUse.stream()
                        .anyMatch(other -> !model.accounts.get(other).currency.equals("EUR"))
                || random.nextInt(8) > 0;
        String currency = usual ? "EUR" : "POINTS2";
        long balance = random.nextInt(400);
        long limit = random.nextInt(3) * 40;
        String body = json(Map.of("id", id, "currency", currency, "openingBalance", balance, "overdraftLimit", limit));
        if (random.nextBoolean()) {
            settle(client -> client.post("/accounts", body)).expect(200, 201);
        } else {
            settle(client -> only(client.post("/accounts/bulk", "{\"accounts\": [" + body + "]}")))
                    .expect(200, 201);
        }
        model.open(id, currency, balance, limit);
        inUse.add(id);
    }

    private void transfer() {
        pay(Stream.generate(this::leg)
                .limit(random.nextInt(4) == 0 ? 2 + random.nextInt(2) : 1)
                .toList());
    }

    private void pay(List<PlainLedger.Leg> legs) {
        String body = json(Map.of("legs", legs));
        String due = model.check(legs);
        if (random.nextInt(3) == 0) {
            require("dry run", due, settle(client -> client.post("/transfers?dryRun=true", body)));
        }
        Answer answer = keyed("/transfers", body);
        if (require("transfer", due, answer)) {
            model.pay(answer.text("id"), legs, true);
        }
    }

    private void hold(boolean lapsing) {
        PlainLedger.Leg leg = leg();
        Map<String, Object> body = new HashMap<>(Map.of("from", leg.from(), "to", leg.to(), "amount", leg.amount()));
        if (lapsing || random.nextBoolean()) {
            body.put("expiresInSeconds", lapsing ? 1 : 86_400);
        }
        Answer answer = keyed("/holds", json(body));
        if (require("hold", model.check(List.of(leg)), answer)) {
            model.place(answer.text("id"), leg);
            if (lapsing) {
                Wait.untilPast(answer.text("expiresAt"));
                model.holds.get(answer.text("id")).status = "EXPIRED";
                outcomes.accept("hold: expired");
            }
        }
    }

    private void capture() {
        String id = recent(model.holds.keySet());
        PlainLedger.Hold hold = model.holds.get(id);
        long amount = part(hold.leg.amount());
        Answer answer = keyed("/holds/" + id + "/capture", amount == 0 ? "" : json(Map.of("amount", amount)));
        if (require("capture", model.checkCapture(hold, amount), answer)) {
            model.capture(answer.text("id"), hold, amount);
        }
    }

    private void release() {
        release(recent(model.holds.keySet()));
    }

    private void release(String id) {
        Answer answer = settle(client -> client.release(id).join());
        if (require("release", model.release(model.holds.get(id)), answer)) {
            assertThat(answer.text("status")).isEqualTo(model.holds.get(id).status);
        }
    }

    private void reverse() {
        String id = recent(model.payments.keySet());
        PlainLedger.Payment original = model.payments.get(id);
        long amount = original.legs.size() > 1 ? 0 : part(original.total());
        Answer answer = keyed("/transfers/" + id + "/reversals", amount == 0 ? "{}" : json(Map.of("amount", amount)));
        if (require("reversal", model.checkReversal(original, amount), answer)) {
            assertThat(answer.text("reverses")).isEqualTo(id);
            model.reverse(answer.text("id"), original, amount);
        }
    }

    private void change() {
        long frozen = inUse.stream()
                .filter(id -> model.accounts.get(id).status.equals("FROZEN"))
                .findFirst()
                .orElse(0L);
        change(
                frozen > 0 ? frozen : account(),
                List.of("OPEN", "OPEN", "OPEN", "FROZEN", "CLOSED").get(random.nextInt(5)));
    }

    private void change(long id, String status) {
        long limit = random.nextBoolean() ? model.accounts.get(id).limit : random.nextInt(200);
        String body = json(Map.of("status", status, "overdraftLimit", limit));
        require("change", model.change(id, status, limit), settle(client -> client.patch(id, body)));
    }

    /** Tries to empty an account, and to close it. */
    private void retire() {
        long id = account();
        long other = account();
        model.openHolds(id).forEach(this::release);
        long balance = model.accounts.get(id).balance;
        if (balance != 0 && other != id) {
            pay(List.of(
                    balance > 0 ? new PlainLedger.Leg(id, other, balance) : new PlainLedger.Leg(other, id, -balance)));
        }
        change(id, "CLOSED");
    }

    private void replay() {
        Sent earlier = sent.get(random.nextInt(sent.size()));
        Answer again = settle(client -> client.post(earlier.path(), earlier.body(), "Idempotency-Key", earlier.key()));
        assertThat(again.isReplay()).as("%s is a replay of %s", again, earlier).isTrue();
        for (String field : List.of("id", "code", "time", "amount")) {
            assertThat(again.text(field))
                    .as("%s of %s", field, earlier)
                    .isEqualTo(earlier.answer().text(field));
        }
        outcomes.accept("replay: ok");
    }

    /** Compares every account, hold and transfer with the model. */
    public void checkAll() {
        model.accounts.keySet().forEach(this::checkAccount);
        model.holds.forEach(
                (id, hold) -> assertThat(read("/holds/" + id).path("status").asString())
                        .as(id)
                        .isEqualTo(hold.status));
        model.payments.forEach((id, payment) -> assertThat(
                        read("/transfers/" + id).path("reversed").asLong(0))
                .as(id)
                .isEqualTo(payment.reversed));
    }

    private void checkAccount(long id) {
        PlainLedger.Account due = model.accounts.get(id);
        String path = "/accounts/" + id;
        JsonNode shown = read(path);
        assertThat(Stream.of("balance", "held", "available", "overdraftLimit")
                        .map(name -> shown.required(name).asLong()))
                .as("%s", shown)
                .containsExactly(due.balance, model.held(id), due.balance - model.held(id), due.limit);
        assertThat(shown.required("status").asString()).isEqualTo(due.status);
        assertThat(all(path + "/holds?limit=3", "holds"))
                .map(hold -> hold.required("id").asString())
                .containsExactlyInAnyOrderElementsOf(model.openHolds(id));
        assertThat(all(path + "/changes?limit=20", "changes")).hasSize(due.changes);

        List<JsonNode> entries = all(path + "/entries?order=newest&limit=50", "entries");
        Collections.reverse(entries);
        assertThat(entries)
                .map(entry -> new PlainLedger.Line(
                        entry.required("transferId").asString(),
                        entry.required("amount").asLong(),
                        entry.required("balance").asLong()))
                .isEqualTo(due.lines);
        if (!entries.isEmpty()) {
            List<String> times = entries.stream()
                    .map(entry -> entry.required("time").asString())
                    .toList();
            String time = times.get(random.nextInt(times.size()));
            assertThat(read(path + "?at=" + time).required("balance").asLong())
                    .isEqualTo(due.lines.get(times.lastIndexOf(time)).balance());
            assertThat(all(path + "/entries?since=" + time, "entries"))
                    .isEqualTo(entries.subList(times.indexOf(time), times.size()));
        }
        outcomes.accept("reading: ok");
    }

    private List<JsonNode> all(String path, String field) {
        List<JsonNode> items = new ArrayList<>();
        for (JsonNode page = read(path);
                ;
                page = read(path + "&after=" + page.get("next").asString())) {
            page.required(field).forEach(items::add);
            if (!page.hasNonNull("next")) {
                return items;
            }
        }
    }

    private JsonNode read(String path) {
        return settle(client -> client.get(path)).expect(200).json();
    }

    /** Sometimes a twin races with the first attempt. */
    private Answer keyed(String path, String body) {
        String key = UUID.randomUUID().toString();
        CompletableFuture<Answer> twin =
                random.nextInt(5) == 0 ? instances.get().postAsync(path, body, "Idempotency-Key", key) : null;
        Answer answer = settle(client -> client.post(path, body, "Idempotency-Key", key));
        if (twin != null && isFinal(twin.join())) {
            assertThat(twin.join().expect(answer.status()).text("id")).isEqualTo(answer.text("id"));
        }
        if (!answer.text("id").isEmpty()) {
            sent.add(new Sent(path, body, key, answer));
        }
        return answer;
    }

    private Answer settle(Function<ServiceClient, Answer> request) {
        return Awaitility.await("a final answer")
                .dontCatchUncaughtExceptions()
                .pollInSameThread()
                .pollDelay(Duration.ZERO)
                .pollInterval((count, last) -> Duration.ofMillis(Math.min(500, 20L * (count - 1))))
                .atMost(PATIENCE)
                .until(() -> request.apply(instances.get()), Shopper::isFinal);
    }

    /** After a 202 a shard may still show the old balance, so it waits for the 201. */
    private static boolean isFinal(Answer answer) {
        return !answer.isUnknown()
                && answer.status() != 503
                && answer.status() != 202
                && !answer.text("code").equals("in-progress");
    }

    /** The one result of a bulk request, as if it had come alone. */
    private static Answer only(Answer bulk) {
        return bulk.status() != 200
                ? bulk
                : new Answer(
                        bulk.json().at("/results/0/httpStatus").asInt(),
                        bulk.headers(),
                        bulk.json().at("/results/0").toString());
    }

    private boolean require(String operation, String due, Answer answer) {
        assertThat(answer.status() < 300 ? PlainLedger.OK : answer.text("code"))
                .as("%s was told %s", operation, answer)
                .isEqualTo(due);
        outcomes.accept(operation + ": " + due);
        return due.equals(PlainLedger.OK);
    }

    private PlainLedger.Leg leg() {
        long from = account();
        long to = random.nextInt(40) == 0 ? unusedIds.getAsLong() : account();
        return from == to
                ? leg()
                : new PlainLedger.Leg(from, to, 1 + random.nextInt(random.nextInt(6) == 0 ? 500 : 60));
    }

    /** Either 0 for all of it, or a part that is sometimes too large. */
    private long part(long whole) {
        return random.nextInt(3) == 0 ? 0 : 1 + random.nextLong(whole + whole / 4 + 1);
    }

    private long account() {
        return inUse.get(random.nextInt(inUse.size()));
    }

    private String recent(Set<String> ids) {
        return List.copyOf(ids).get(ids.size() - 1 - random.nextInt(Math.min(ids.size(), 4)));
    }

    private static String json(Map<String, ?> body) {
        return JsonMapper.shared().writeValueAsString(body);
    }
}
