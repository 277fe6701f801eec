package dev.handfast.recovery;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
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
    }
}
