package dev.handfast.crash;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Aftermath;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.springframework.util.FileSystemUtils;
import tools.jackson.databind.JsonNode;

/** A transfer over more shards than an xid can name, whose log is then lost. */
@Slow
class WideTransferIT {

    private static final List<String> SHARDS = List.of("a", "b", "c", "d", "e", "f", "g", "h", "i");

    @AutoClose
    private static final Bank BANK = Bank.on(IntStream.range(0, SHARDS.size())
            .mapToObj(i -> PostgresServer.shared(i % 3))
            .toArray(PostgresServer[]::new));

    @BeforeAll
    static void keepThePoolsSmall() {
        SHARDS.forEach(name -> BANK.service().set("handfast.databases." + name + ".pool-size", "2"));
    }

    @Test
    void ifTheSeventhNeverPreparesTheOthersAbortByThemselves() {
        Transfer transfer = over(7);
        Fault never = BANK.shard("g").proxy().every(CommitPoint.PREPARE).hold();

        loseTheLog(transfer, SHARDS.subList(0, 6), never);

        Aftermath.assertRecovers(BANK, transfer, false);
        assertThat(BANK.client().get("/ops/resolutions").body()).doesNotContain("ABORT");
    }

    @Test
    void ifAllNineHavePreparedTheListIsKnownToBeWholeAndARulingCommitsThem() {
        Transfer transfer = over(9);
        Fault vote = BANK.shard("g").proxy().every(CommitPoint.PREPARE).holdReply();

        loseTheLog(transfer, SHARDS, vote);

        Wait.untilAsserted("the ruling is accepted", () -> {
            JsonNode blocked = BANK.client().inDoubt().required("transactions").path(0);
            assertThat(blocked.path("allBranchesListed").asBoolean(false)).isTrue();
            assertThat(blocked.path("branches"))
                    .map(branch -> branch.required("gid").asString())
                    .containsExactlyElementsOf(BANK.shards().stream()
                            .flatMap(shard -> shard.prepared().stream())
                            .toList());
            BANK.client()
                    .post(
                            "/ops/in-doubt/" + blocked.required("id").asString() + "/resolve",
                            "{\"outcome\": \"COMMIT\", \"reason\": \"all prepared\"}")
                    .expect(200);
        });
        Aftermath.assertRecovers(BANK, transfer, true);
    }

    private static Transfer over(int shards) {
        long payer = BANK.start().open("a", 100);
        return Transfer.of(SHARDS.subList(1, shards).stream()
                .map(name -> new Transfer.Leg(payer, BANK.open(name, 100), 10))
                .toArray(Transfer.Leg[]::new));
    }

    private static void loseTheLog(Transfer transfer, List<String> prepared, Fault held) {
        BANK.sendAsync(transfer);
        held.awaitHit();
        Wait.until(
                "the others have prepared",
                () -> prepared.stream()
                        .noneMatch(name -> BANK.shard(name).prepared().isEmpty()));
        BANK.service().kill();
        held.discard();
        FileSystemUtils.deleteRecursively(LogFiles.folder(BANK.service()).toFile());
        BANK.start();
    }
}
