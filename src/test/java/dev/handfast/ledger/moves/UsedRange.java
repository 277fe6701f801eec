package dev.handfast.ledger.moves;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.tables.Tables;
import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import tools.jackson.databind.JsonNode;

/** A thousand ids with a little of everything in them, and all that a client has been told about them. */
final class UsedRange {

    final long first;
    final long last;

    /** An account outside the range. */
    final long outsider;

    private final ServiceClient client;
    private final Set<Long> accounts = new TreeSet<>();
    private final Map<Transfer, Answer> outcomes = new LinkedHashMap<>();
    private final Map<Long, CompletableFuture<Answer>> openings = new LinkedHashMap<>();
    private final String keyless;
    private final Map<String, JsonNode> pages = new LinkedHashMap<>();
    private final List<Function<ServiceClient, Answer>> repeatable = new ArrayList<>();

    UsedRange(ServiceClient client, long first, long outsider) {
        this.client = client;
        this.first = first;
        this.last = first + 999;
        this.outsider = outsider;
        client.openAccount(outsider, 1_000_000).expect(201);
        for (long id : List.of(first, first + 1, last)) {
            client.openAccount(id, 1_000_000).expect(201);
            accounts.add(id);
        }
        send(Transfer.of(first, outsider, 1), 201);
        send(Transfer.of(outsider, last, 2), 201);
        send(Transfer.of(new Transfer.Leg(last, first, 3), new Transfer.Leg(first + 1, outsider, 4)), 201);
        send(Transfer.of(first + 1, last, Long.MAX_VALUE), 422);
        send(Transfer.of(last - 1, first, 5), 422);
        keyless = client.post("/transfers", "{\"from\": %s, \"to\": %s, \"amount\": 6}".formatted(first, last))
                .expect(201)
                .text("id");
        shop(first + 800);
    }

    /** Gives one account a hold in each state, a reversal and a change. */
    private void shop(long id) {
        client.openAccount(id, 100).expect(201);
        accounts.add(id);
        String[] key = {"Idempotency-Key", "k"};
        String captured = repeated(instance -> instance.hold(id, outsider, 10, key));
        String sale = repeated(instance -> instance.capture(captured, 8, key).join());
        String refund = repeated(instance -> instance.reverse(sale, 3, key).join());
        String released = client.hold(id, outsider, 11).expect(201).text("id");
        client.release(released).join().expect(200);
        client.expiringHold(id, outsider, 12, 3_600).expect(201);
        client.setStatus(id, "FROZEN").expect(200);

        String account = "/accounts/" + id;
        Stream.of(
                        account,
                        account + "/holds",
                        account + "/changes",
                        account + "/entries?since=2020-01-01",
                        "/holds/" + captured,
                        "/holds/" + released,
                        "/transfers/" + sale,
                        "/transfers/" + refund)
                .forEach(page -> pages.put(page, client.get(page).expect(200).json()));
    }

    private String repeated(Function<ServiceClient, Answer> request) {
        repeatable.add(request);
        return request.apply(client).expect(201).text("id");
    }

    void send(Transfer transfer, int... statuses) {
        told(transfer, client.send(transfer).expect(statuses));
    }

    void told(Transfer transfer, Answer answer) {
        outcomes.put(transfer, answer);
    }

    /** Asks for two more accounts, and does not wait. */
    void openSome() {
        for (int i = 0; i < 2; i++) {
            long id = first + 900 + openings.size();
            openings.put(
                    id,
                    CompletableFuture.supplyAsync(() -> client.openAccount(id, 7), work -> new Thread(work).start()));
        }
    }

    Answer move(String to) {
        return client.move(first, last, to);
    }

    /** Requires that this shard has all of its rows and the others none, and that the instance serves them as before. */
    void assertWhollyOn(Shard owner, List<Shard> all, ServiceClient instance) {
        openings.forEach((id, asked) -> {
            // It is 200 if the reply to its own commit was lost.
            Answer answer = asked.join().expect(200, 201, 503, 504, Answer.NONE);
            instance.openAccount(id, 7)
                    .expect(answer.isUnknown() ? new int[] {200, 201} : new int[] {answer.status() == 503 ? 201 : 200});
            accounts.add(id);
        });
        openings.clear();
        assertThat(owner.query("SELECT id FROM ledger.account WHERE id BETWEEN %s AND %s".formatted(first, last)))
                .containsAll(accounts.stream().map(String::valueOf).toList());
        all.stream()
                .filter(shard -> !shard.equals(owner))
                .forEach(shard -> assertThat(rowsOn(shard, first, last))
                        .as("left on " + shard.name())
                        .isZero());

        assertServedAsBefore(instance);
    }

    /** Every key replays, every id leads to its transfer, every statement is whole, and the audit is balanced. */
    void assertServedAsBefore(ServiceClient instance) {
        Map<Long, Long> entries = new HashMap<>(Map.of(first, 1L, last, 1L));
        outcomes.forEach((transfer, before) -> {
            Answer again = instance.send(transfer).expect(before.isSuccess() ? 201 : 422);
            assertThat(again.isReplay()).as("%s", again).isTrue();
            assertThat(again.text("id")).isEqualTo(before.text("id"));
            assertThat(again.text("time")).isEqualTo(before.text("time"));
            instance.get("/transfers/" + before.text("id")).expect(200);
            transfer.legs().stream()
                    .filter(leg -> before.isSuccess())
                    .flatMap(leg -> Stream.of(leg.from(), leg.to()))
                    .forEach(id -> entries.merge(id, 1L, Long::sum));
        });
        instance.get("/transfers/" + keyless).expect(200);
        repeatable.forEach(request ->
                assertThat(request.apply(instance).expect(201).isReplay()).isTrue());
        pages.forEach((page, before) ->
                assertThat(instance.get(page).expect(200).json()).isEqualTo(before));
        entries.keySet().retainAll(accounts);
        entries.forEach((id, count) ->
                assertThat(instance.entries(id)).as("entries of " + id).hasSize(count.intValue()));
        instance.audit();
    }

    static long rowsOn(Shard shard, long first, long last) {
        String counts = Tables.all().stream()
                .map(table -> "(SELECT count(*) FROM %s WHERE %s BETWEEN %s AND %s)"
                        .formatted(table.name(), table.ownerColumn(), first, last))
                .collect(Collectors.joining(" + "));
        return Long.parseLong(shard.query("SELECT " + counts).get(0));
    }
}
