package dev.handfast.soak;

import dev.handfast.rig.Answer;
import dev.handfast.soak.Order.Told;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import tools.jackson.databind.JsonNode;
import tools.jackson.databind.json.JsonMapper;

/** Sends transfers, alone and in bulk. It retries most that got no final answer, and repeats some that did. */
final class Client {

    private final String name;
    private final Cluster cluster;
    private final Random random;
    private final Counts counts;
    private final List<Order> orders = new ArrayList<>();

    Client(String name, Cluster cluster, Random random, Counts counts) {
        this.name = name;
        this.cluster = cluster;
        this.random = random;
        this.counts = counts;
    }

    List<Order> runWhile(BooleanSupplier running) {
        while (running.getAsBoolean()) {
            int kind = random.nextInt(100);
            if (kind < 5 && !orders.isEmpty()) {
                send(orders.get(random.nextInt(orders.size())), 1);
                continue;
            }
            boolean bulk = kind >= 95;
            List<Order> fresh = newOrders(bulk ? 2 + random.nextInt(50) : 1);
            // Those that are given up show whether a 503 was true, and whether an unknown was all or nothing.
            for (int attempts = 1 + random.nextInt(6); attempts > 0; attempts--) {
                if (bulk) {
                    sendInBulk(fresh);
                } else {
                    send(fresh.get(0), kind < 10 ? 2 : 1);
                }
                if (fresh.stream().allMatch(Order::isSettled)) {
                    break;
                }
                Soak.pause(100 + random.nextInt(900));
            }
        }
        return orders;
    }

    private List<Order> newOrders(int count) {
        List<Order> fresh = new ArrayList<>();
        while (fresh.size() < count) {
            fresh.add(Order.random(name + "-" + (orders.size() + fresh.size()), random));
        }
        orders.addAll(fresh);
        return fresh;
    }

    private void send(Order order, int copies) {
        String body = JsonMapper.shared().writeValueAsString(order.body());
        List<CompletableFuture<Answer>> answers = new ArrayList<>();
        while (answers.size() < copies) {
            counts.add("requests: single");
            answers.add(cluster.anyClient(random).postAsync("/transfers", body, "Idempotency-Key", order.key()));
        }
        answers.forEach(answer -> note(order, told(answer.join())));
    }

    private void sendInBulk(List<Order> bulk) {
        List<Map<String, Object>> bodies = new ArrayList<>();
        for (Order order : bulk) {
            Map<String, Object> body = new HashMap<>(order.body());
            body.put("key", order.key());
            bodies.add(body);
        }
        counts.add("requests: bulk");
        Answer answer = cluster.anyClient(random)
                .post("/transfers/bulk", JsonMapper.shared().writeValueAsString(bodies));
        if (answer.status() != 200) {
            bulk.forEach(order -> note(order, told(answer)));
            return;
        }
        JsonNode results = answer.json().required("results");
        for (int index = 0; index < bulk.size(); index++) {
            JsonNode result = results.required(index);
            boolean replay = result.path("replayed").asBoolean(false);
            note(bulk.get(index), told(result.required("httpStatus").asInt(), result, replay));
        }
    }

    private static Told told(Answer answer) {
        return answer.status() == Answer.NONE
                ? new Told(Answer.NONE, "", "", false)
                : told(answer.status(), answer.json(), answer.isReplay());
    }

    private static Told told(int status, JsonNode body, boolean replay) {
        return new Told(
                status, body.path("code").asString("").intern(), body.path("id").asString(""), replay);
    }

    private void note(Order order, Told told) {
        order.answers().add(told);
        String status = told.status() == Answer.NONE ? "none" : (told.status() + " " + told.code()).strip();
        counts.add("answers: " + status + (told.replay() ? ", replayed" : ""));
    }
}
