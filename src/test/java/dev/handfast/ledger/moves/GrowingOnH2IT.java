package dev.handfast.ledger.moves;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Slow;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

/** Follows docs/growing.md on embedded H2: split, drain and retire. */
@Slow
class GrowingOnH2IT {

    @AutoClose
    private final ServiceProcess service = new ServiceProcess();

    private final ServiceClient client = service.client();

    @Test
    void aShardIsSplitThroughAKillAndThenDrainedAndRetired() {
        Stream.of("a", "b", "c")
                .forEach(name -> service.set("handfast.databases." + name + ".url", "jdbc:h2:./data/h2/" + name));
        service.start();
        UsedRange low = new UsedRange(client, 1_000, 1_000_000);
        UsedRange high = new UsedRange(client, 500_000, 1_000_001);
        for (long id = 500_100; id < 500_350; id++) {
            client.openAccount(id, 1).expect(201);
        }

        String split = client.move(500_000, 999_999, "c").expect(202).text("id");
        client.awaitMove(
                split, move -> assertThat(move.required("percent").asInt()).isPositive());
        service.restart();
        assertThat(client.awaitMoveDone(split).required("accountsMoved").asInt())
                .isEqualTo(254);
        assertThat(client.post("/ops/shards/a/retire", "").expect(409).text("detail"))
                .contains("It owns the ids 1-499999");

        client.awaitMoveDone(client.move(1, 499_999, "b").expect(202).text("id"));
        assertThat(client.post("/ops/shards/a/retire", "").expect(200).text("retired"))
                .isEqualTo("true");
        client.post("/ops/shards/x/retire", "").expect(404);
        assertThat(client.get("/ops/shards").expect(200).json().required("shards"))
                .map(shard -> shard.required("name").asString() + " " + shard.required("accounts"))
                .containsExactly("a 0", "b 6", "c 254");

        service.unset("handfast.databases.a.")
                .set("handfast.ledger.ranges.b", "1-499999,1000000-999999999")
                .set("handfast.ledger.ranges.c", "500000-999999")
                .restart();
        low.assertServedAsBefore(client);
        high.assertServedAsBefore(client);
        client.get("/accounts/7").expect(404);
        assertThat(client.get("/ops/ranges").json().required("differences")).isEmpty();
        assertThat(client.inDoubt().required("transactions")).isEmpty();
        assertThat(client.get("/actuator/health").text("status")).isEqualTo("UP");
    }
}
