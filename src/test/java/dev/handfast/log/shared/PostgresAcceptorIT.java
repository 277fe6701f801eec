package dev.handfast.log.shared;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.springframework.jdbc.datasource.DriverManagerDataSource;
import org.springframework.jdbc.datasource.SingleConnectionDataSource;

/** A pre-commit against a promise: either the taker reads it, or its owner is told no. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class PostgresAcceptorIT {

    private static final Map<Long, TxRecord> PRECOMMIT = Map.of(
            1L,
            new TxRecord(
                    new TxId(CoordinatorStart.shared(7), 1),
                    TxRecord.Kind.COMMIT,
                    NamedParticipants.UNNAMED,
                    List.of(1L, 2L),
                    0,
                    "",
                    "",
                    ""));

    @AutoClose
    private final Shard shard = Shard.create("log", PostgresServer.shared(0));

    /** It has one connection for pre-commits and another for ballots. */
    @AutoClose
    private final PostgresAcceptor acceptor = new PostgresAcceptor(
            "log",
            new DriverManagerDataSource(
                    shard.server().url(shard.database()), PostgresServer.USER, PostgresServer.PASSWORD));

    private long member;

    @BeforeAll
    void createTables() throws Exception {
        member = acceptor.member().id();
    }

    @Test
    void inARaceOnlyOneWins() throws Exception {
        int precommitsWon = 0;
        for (int round = 0; round < 300; round++) {
            String slot = newSlot();
            CyclicBarrier go = new CyclicBarrier(2);
            // A promise begins with a statement of its own, so the owner gets a varying number of them too.
            int detours = round % 4;
            Future<Boolean> stored = inBackground(() -> {
                go.await();
                for (int i = 0; i < detours; i++) {
                    acceptor.precommit(member, "no such slot", PRECOMMIT);
                }
                return acceptor.precommit(member, slot, PRECOMMIT);
            });
            go.await();

            Map<Long, TxRecord> seen = takeOver(slot);

            assertThat(seen).as("round %s", round).isEqualTo(stored.get() ? PRECOMMIT : Map.of());
            assertThat(acceptor.read(member, slot).precommits()).isEqualTo(seen);
            precommitsWon += seen.size();
        }
        System.out.println("The pre-commit won " + precommitsWon + " of 300 races");
    }

    @Test
    void aPromiseWaitsForAPrecommitThatCameFirstAndThenSeesIt() throws Exception {
        String slot = newSlot();
        try (Connection owner = shard.server().connect(shard.database())) {
            assertThat(uncommitted(owner).precommit(member, slot, PRECOMMIT)).isTrue();
            Future<Map<Long, TxRecord>> seen = inBackground(() -> takeOver(slot));
            awaitBlockedOrDone(seen);

            owner.commit();

            assertThat(seen.get()).isEqualTo(PRECOMMIT);
        }
    }

    @Test
    void aPrecommitWaitsForAPromiseThatCameFirstAndThenFails() throws Exception {
        String slot = newSlot();
        try (Connection taker = shard.server().connect(shard.database())) {
            assertThat(uncommitted(taker).promise(member, slot, 1)).isTrue();
            Future<Boolean> stored = inBackground(() -> acceptor.precommit(member, slot, PRECOMMIT));
            awaitBlockedOrDone(stored);

            taker.commit();

            assertThat(stored.get()).isFalse();
            assertThat(acceptor.read(member, slot).precommits()).isEmpty();
        }
    }

    private String newSlot() throws Exception {
        String slot = UUID.randomUUID().toString();
        acceptor.beat(member, slot, new Acceptor.Heartbeat(0, List.of(), List.of()));
        return slot;
    }

    private Map<Long, TxRecord> takeOver(String slot) throws Exception {
        assertThat(acceptor.promise(member, slot, 1)).isTrue();
        return acceptor.read(member, slot).precommits();
    }

    private void awaitBlockedOrDone(Future<?> call) {
        String waiting =
                "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        Wait.until(
                "it meets the lock",
                () -> call.isDone() || !shard.query(waiting).isEmpty());
    }

    private static PostgresAcceptor uncommitted(Connection connection) throws SQLException {
        connection.setAutoCommit(false);
        return new PostgresAcceptor("log", new SingleConnectionDataSource(connection, true));
    }

    private static <T> Future<T> inBackground(Callable<T> call) {
        FutureTask<T> task = new FutureTask<>(call);
        new Thread(task, "rival").start();
        return task;
    }
}
