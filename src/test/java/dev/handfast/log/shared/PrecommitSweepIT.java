package dev.handfast.log.shared;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import dev.handfast.rig.Fault;
import dev.handfast.rig.OldSnapshot;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import java.sql.Connection;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;
import org.springframework.jdbc.datasource.DriverManagerDataSource;
import org.springframework.jdbc.datasource.SingleConnectionDataSource;

/** Finished pre-commits go, at a cost that does not grow with those that an old snapshot keeps. */
class PrecommitSweepIT {

    private static final String SLOT = "slot";
    private static final TxRecord RECORD = new TxRecord(
            new TxId(CoordinatorStart.shared(7), 1),
            TxRecord.Kind.COMMIT,
            NamedParticipants.UNNAMED,
            List.of(1L, 2L),
            0,
            "",
            "",
            "");

    @AutoClose
    private final Shard shard = Shard.create("log", PostgresServer.shared(0));

    @AutoClose
    private PostgresAcceptor acceptor = new PostgresAcceptor(
            "log", new DriverManagerDataSource(shard.url(), PostgresServer.USER, PostgresServer.PASSWORD));

    private long member;

    @BeforeEach
    void createTables() throws ParticipantException {
        member = acceptor.member().id();
    }

    @Test
    void heartbeatsAndATakeoverSkipWhatAnOldSnapshotKeeps() throws Throwable {
        long dead = 100_000;
        acceptor.close();
        shard.query("VACUUM ANALYZE handfast_log.precommit");
        try (Connection connection = shard.server().connect(shard.database());
                OldSnapshot unused = new OldSnapshot(shard)) {
            acceptor = new PostgresAcceptor("log", new SingleConnectionDataSource(connection, true));
            // Often enough for the server to keep a plan that was made for the empty table.
            for (int i = 0; i < 12; i++) {
                beat(0);
            }
            precommit(1);
            shard.query(
                    "INSERT INTO handfast_log.precommit SELECT slot, generate_series(2, %s), record FROM handfast_log.precommit"
                            .formatted(dead));
            beat(dead, 1L);
            precommit(dead + 1);
            long all = Long.parseLong(shard.query("SELECT pg_relation_size('handfast_log.precommit') / 8192")
                    .get(0));

            Executable settle = () -> acceptor.settle(member, SLOT, List.of());
            List<Executable> calls = List.of(
                    () -> beat(dead + 1, 1L, dead + 1),
                    () -> assertThat(acceptor.read(member, SLOT).precommits()).containsOnlyKeys(1L, dead + 1),
                    settle,
                    settle,
                    () -> assertThat(acceptor.read(member, SLOT).precommits()).isEmpty());
            for (Executable call : calls) {
                long blocks = OldSnapshot.blocks(connection, "handfast_log.precommit", call);
                assertThat(blocks)
                        .as("blocks read by call %s", calls.indexOf(call))
                        .isLessThan(all / 10);
            }
            assertThat(stored()).isEmpty();
            assertThat(shard.query("TABLE handfast_log.pulse")).isEmpty();
        }
    }

    @Test
    void oneThatWasOpenForLongGoesWhenItEndsEvenIfThatHeartbeatFails() throws ParticipantException {
        beat(0);
        precommit(50_000);
        precommit(90_000);
        beat(80_000, 50_000L);
        assertThat(stored()).containsExactly("50000", "90000");
        Fault lost = shard.proxy().every("handfast_log.pulse").cut();
        assertThatThrownBy(() -> beat(100_000)).isInstanceOf(ParticipantException.class);
        lost.release();

        beat(100_000);

        assertThat(stored()).isEmpty();
    }

    @Test
    void oneThatLandsAfterItsHeartbeatGoesWithTheNext() throws ParticipantException {
        beat(100_000);
        precommit(50_000);

        beat(100_000);

        assertThat(stored()).isEmpty();
    }

    @Test
    void oneThatLandsLongAfterItsSenderGaveUpGoesInTime() throws ParticipantException {
        for (int i = 0; i < 4; i++) {
            beat(5_000);
        }
        shard.query("INSERT INTO handfast_log.precommit VALUES ('slot', 2000, '')");

        for (int i = 0; i < 5; i++) {
            beat(5_000);
        }

        assertThat(stored()).isEmpty();
    }

    private void beat(long upTo, Long... open) throws ParticipantException {
        assertThat(acceptor.beat(member, SLOT, new Acceptor.Heartbeat(upTo, List.of(open), List.of())))
                .isTrue();
    }

    private void precommit(long position) throws ParticipantException {
        assertThat(acceptor.precommit(member, SLOT, Map.of(position, RECORD))).isTrue();
    }

    private List<String> stored() {
        return shard.query("SELECT position FROM handfast_log.precommit ORDER BY position");
    }
}
