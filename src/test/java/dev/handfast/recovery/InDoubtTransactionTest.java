package dev.handfast.recovery;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Decision;
import dev.handfast.InDoubt.State;
import dev.handfast.Resolution;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogState;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import java.lang.reflect.Proxy;
import java.time.Instant;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class InDoubtTransactionTest {

    private static final TxId TX = new TxId(new CoordinatorStart(1, 1, 1, Protocol.PRESUMED_ABORT), 1);

    @Test
    void theRingIsFollowedToAParticipantThatTheFirstBranchDoesNotName() {
        NamedParticipants all =
                NamedParticipants.of(LongStream.rangeClosed(1, 13).boxed().toList());
        BranchId first = new BranchId(TX, 1, all);
        InDoubtTransaction doubt = new InDoubtTransaction(TX, first.named(), 0, 0, () -> 0, () -> {});

        doubt.listed(1, first);
        assertThat(doubt.wantsBarOn(13)).isFalse();

        doubt.listed(7, new BranchId(TX, 7, all));
        assertThat(doubt.wantsBarOn(13)).isTrue();
        assertThat(doubt.knowsAllParticipants())
                .as("while nothing shows what follows 13")
                .isFalse();

        doubt.listed(10, new BranchId(TX, 10, all));
        assertThat(doubt.knowsAllParticipants()).isTrue();

        doubt.listed(99, new BranchId(TX, 99, NamedParticipants.UNNAMED, 1));
        assertThat(doubt.knowsAllParticipants())
                .as("with a broker beside the ring")
                .isTrue();
    }

    @Test
    void aNodeThatIsFoundAfterItsWriteOffIsWaitedForAgain() {
        Participants configured = new Participants(List.of(), new LogState());
        InDoubtTransaction doubt = new InDoubtTransaction(TX, NamedParticipants.UNNAMED, 0, 0, () -> 0, () -> {});
        doubt.submitted(new TxRecord(TX, TxRecord.Kind.COMMIT, NamedParticipants.UNNAMED, List.of(7L), 0, "", "", ""));
        doubt.noteResolution(
                new Resolution(
                        TX.toString(),
                        State.COMMITTING,
                        Decision.COMMIT,
                        "operator",
                        "gone",
                        Instant.EPOCH,
                        List.of(configured.name(7))),
                configured);
        assertThat(doubt.isOver(configured)).isTrue();

        BrokerNode node = (BrokerNode) Proxy.newProxyInstance(
                getClass().getClassLoader(), new Class<?>[] {BrokerNode.class}, (self, id, none) -> 7L);
        configured.brokers().add(new ParticipantState(node));

        assertThat(doubt.isOver(configured)).isFalse();
    }
}
