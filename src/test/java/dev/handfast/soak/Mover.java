package dev.handfast.soak;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.awaitility.Awaitility;
import tools.jackson.databind.JsonNode;

/** An operator who moves ranges at random among the three shards, cancels some of the moves, and audits meanwhile. */
final class Mover {

    private static final List<String> SHARDS = List.of("a", "b", "c");

    private final Cluster cluster;
    private final Shoppers shoppers;
    private final Random random;
    private final Counts counts;
    private final Set<String> started = new HashSet<>();

    Mover(Cluster cluster, Shoppers shoppers, Random random, Counts counts) {
        this.cluster = cluster;
        this.shoppers = shoppers;
        this.random = random;
        this.counts = counts;
    }

    void runWhile(BooleanSupplier running) {
        while (running.getAsBoolean()) {
            Answer answer = start();
            counts.add("moves: asked for, " + (answer.status() == Answer.NONE ? "no answer" : answer.status()));
            require(Set.of(202, 409, 503, 504, Answer.NONE).contains(answer.status()), answer);
            if (answer.status() == 202) {
                started.add(answer.text("id"));
                Soak.pause(random.nextInt(400));
                if (random.nextInt(4) == 0) {
                    Answer cancelled = cluster.anyClient(random).call("DELETE", "/ops/moves/" + answer.text("id"));
                    require(Set.of(200, 503, 504, Answer.NONE).contains(cancelled.status()), cancelled);
                } else if (random.nextInt(4) == 0) {
                    audit();
                }
            }
            Soak.pause(random.nextInt(2_000));
        }
    }

    /** The ids that the settings add or hand over are left alone until that has happened. */
    private Answer start() {
        if (random.nextInt(3) == 0) {
            List<Long> ids = shoppers.someIds(random);
            return move(ids.get(0), ids.get(1));
        }
        List<Long> ends = Accounts.unopened().isEmpty() && random.nextInt(3) == 0
                ? Stream.concat(Accounts.all().stream(), Stream.of(Accounts.UNKNOWN))
                        .sorted()
                        .toList()
                : Accounts.first().stream().sorted().toList();
        int first = random.nextInt(ends.size());
        int last = Math.min(ends.size() - 1, first + random.nextInt(random.nextBoolean() ? 30 : 300));
        return move(ends.get(first), ends.get(last));
    }

    private Answer move(long first, long last) {
        return cluster.anyClient(random).move(first, last, SHARDS.get(random.nextInt(SHARDS.size())));
    }

    private void audit() {
        Answer audit = cluster.anyClient(random).get("/ops/audit");
        if (audit.status() == 200) {
            counts.add("moves: audits soon after the start of one");
        }
        require(audit.status() == 200 ? audit.text("balanced").equals("true") : audit.status() != 500, audit);
    }

    private void require(boolean holds, Answer answer) {
        if (!holds) {
            Judge.violation(counts, "An operator was told " + answer);
        }
    }

    /** Waits until every move has ended and left nothing behind. */
    void awaitEnd() {
        for (Cluster.Database shard : cluster.shards()) {
            Awaitility.await("the moves on " + shard.name() + " end")
                    .atMost(Duration.ofMinutes(3))
                    .pollInterval(Duration.ofSeconds(1))
                    .until(() -> shard.server()
                            .query(shard.database(), "SELECT id FROM ledger.move WHERE NOT tidy")
                            .isEmpty());
        }
        ServiceClient client = cluster.instances().get(0).client();
        for (String id : started) {
            JsonNode move = client.get("/ops/moves/" + id).expect(200).json();
            counts.add("moves: " + move.required("state").asString());
            counts.add("moves: accounts moved", move.required("accountsMoved").asLong());
        }
        cluster.awaitRecovery();
        client.audit();
    }
}
