package dev.handfast.commit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.runtime.PlainXid;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import java.util.stream.LongStream;
import javax.transaction.xa.Xid;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.constraints.Size;

class BranchIdPropertiesTest {

    @Property(seed = "1")
    void anXidFitsXaAndDecodesToItself(
            @ForAll long logId,
            @ForAll @IntRange int epoch,
            @ForAll long startId,
            @ForAll Protocol protocol,
            @ForAll long sequence,
            @ForAll long database,
            @ForAll @Size(max = 20) List<Long> named) {
        BranchId id = new BranchId(
                new TxId(new CoordinatorStart(logId, epoch, startId, protocol), sequence),
                database,
                NamedParticipants.of(named));

        assertThat(id.getGlobalTransactionId()).hasSizeLessThanOrEqualTo(Xid.MAXGTRIDSIZE);
        assertThat(id.getBranchQualifier()).hasSizeLessThanOrEqualTo(Xid.MAXBQUALSIZE);
        assertThat(BranchId.decode(id.getFormatId(), id.getGlobalTransactionId(), id.getBranchQualifier()))
                .isEqualTo(id);
        assertThat(id.named().complete()).isEqualTo(id.named().databases().equals(named));
    }

    @Property(seed = "2")
    void alteredBytesAreForeignOrEncodeBackExactly(
            @ForAll @IntRange(max = 29) int at, @ForAll byte value, @ForAll @Size(max = 64) byte[] qualifier) {
        byte[] global = sample().getGlobalTransactionId();
        global[at] = value;

        BranchId decoded = BranchId.decode(BranchId.FORMAT_ID, global, qualifier);

        if (decoded != null) {
            assertThat(decoded.getGlobalTransactionId()).isEqualTo(global);
            assertThat(decoded.getBranchQualifier()).isEqualTo(qualifier);
        }
        assertThat(BranchId.decode(BranchId.FORMAT_ID + 1, global, sample().getBranchQualifier()))
                .isNull();
    }

    @Property(seed = "3", tries = 100)
    void theBranchesOfAWideTransactionShowEverySuccessor(@ForAll @Size(min = 7, max = 40) Set<Long> databases) {
        NamedParticipants all = NamedParticipants.of(List.copyOf(databases));
        Set<Long> reached = new HashSet<>(List.of(all.databases().get(0)));
        Set<Long> linked = new HashSet<>();
        for (int hop = 0; hop < databases.size(); hop++) {
            for (long database : List.copyOf(reached)) {
                assertThat(linked.containsAll(reached) && !reached.equals(databases))
                        .as("whole too soon")
                        .isFalse();
                BranchId branch = new BranchId(sample().tx(), database, all);
                reached.addAll(branch.named().databases());
                linked.addAll(branch.showsSuccessorsOf());
            }
        }
        assertThat(linked).isEqualTo(reached).isEqualTo(databases);
    }

    @Example
    void branchesThatAllNameTheFirstSixNeverPassForWhole() {
        NamedParticipants firstSix = new NamedParticipants(List.of(1L, 2L, 3L, 4L, 5L, 6L), false);
        assertThat(LongStream.rangeClosed(1, 8)
                        .boxed()
                        .flatMap(database ->
                                new BranchId(sample().tx(), database, firstSix).showsSuccessorsOf().stream()))
                .doesNotContain(6L);
    }

    @Example
    void versionOneKeepsItsBytes() {
        assertThat(HexFormat.of().formatHex(sample().getGlobalTransactionId()))
                .isEqualTo("0100" + "0000000000000001" + "00000002" + "0000000000000003" + "0000000000000004");
        assertThat(HexFormat.of().formatHex(sample().getBranchQualifier()))
                .isEqualTo("0000000000000005" + "01" + "0000000000000005" + "0000000000000006");
    }

    @Example
    void versionTwoKeepsItsBytesAndDecodesToItself() {
        BranchId deciding = new BranchId(new TxId(CoordinatorStart.decidingIn(1, 3), 4), 5, NamedParticipants.UNNAMED);
        BranchId onBroker = new BranchId(sample().tx(), 7, new NamedParticipants(List.of(5L), false), 2);

        assertThat(PlainXid.textOf(deciding))
                .isEqualTo("1212568404:0202" + "0000000000000001" + "ffffffff" + "0000000000000003" + "0000000000000004"
                        + ":0000000000000005" + "00");
        assertThat(PlainXid.textOf(onBroker))
                .isEqualTo("1212568404:0200" + "0000000000000001" + "00000002" + "0000000000000003" + "0000000000000004"
                        + ":0000000000000007" + "02" + "00000002" + "0000000000000005");
        for (BranchId id : List.of(deciding, onBroker)) {
            assertThat(BranchId.decode(id.getFormatId(), id.getGlobalTransactionId(), id.getBranchQualifier()))
                    .isEqualTo(id);
        }
    }

    private static BranchId sample() {
        return new BranchId(
                new TxId(new CoordinatorStart(1, 2, 3, Protocol.PRESUMED_ABORT), 4),
                5,
                NamedParticipants.of(List.of(5L, 6L)));
    }
}
