package dev.handfast.isolation;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.App;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.dao.ConcurrencyFailureException;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.UnexpectedRollbackException;

/** The guards of handfast.serializable=global on PostgreSQL: what they cost whom, and what happens when one is lost. */
class GuardsIT {

    private static final String GUARDS =
            "FROM pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction'"
                    + " AND pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND mode = 'ExclusiveLock')";

    @TempDir
    static Path folder;

    @AutoClose
    static App app;

    @BeforeAll
    static void start() {
        app = new App(App.Product.POSTGRES, folder)
                .set("handfast.serializable", "global")
                .start();
    }

    @BeforeEach
    void twoRowsInEach() {
        for (String name : List.of("a", "b")) {
            app.shard(name).proxy().reset();
            app.jdbc(name).execute("DELETE FROM item; INSERT INTO item VALUES (1), (2)");
        }
    }

    @AfterEach
    void noGuardIsLeftWhileIdle() {
        app.assertNothingInDoubt();
        Wait.until("no guard is open", () -> guards("a") + guards("b") == 0);
    }

    private static int guards(String database) {
        return app.shard(database).query("SELECT pid " + GUARDS).size();
    }

    private static void killTheGuard() {
        assertThat(app.shard("a").query("SELECT pg_terminate_backend(pid, 10000) " + GUARDS))
                .containsExactly("t");
    }

    private static int read(String database, int id) {
        return app.jdbc(database).queryForObject("SELECT v FROM item WHERE id = ?", Integer.class, id);
    }

    private static void add(String database, int id) {
        app.jdbc(database).update("UPDATE item SET v = v + 1 WHERE id = ?", id);
    }

    private static List<String> sent(String database) {
        return app.shard(database).proxy().statements();
    }

    /** It has read row 1 of a, and is prepared there, while its prepare on b is held up. */
    private static Actor halfPrepared() {
        Actor slow = Actor.serializable(app)
                .run(() -> {
                    read("a", 1);
                    add("a", 2);
                    add("b", 2);
                })
                .beginCommit();
        Wait.until("a has prepared", () -> app.shard("a").prepared().size() == 1);
        return slow;
    }

    @Test
    void whatAPreparedBranchHasReadCannotBeOverwrittenHoweverLongItsSiblingTakes() {
        Fault vote = app.shard("b").proxy().first("PREPARE TRANSACTION").hold();
        Actor slow = halfPrepared();
        Wait.until("the guard has been kept alive", () -> sent("a").contains("-- guard"));
        assertThat(app.handfast().inDoubt().transactions()).isEmpty();

        assertThat(Actor.serializable(app).run(() -> add("a", 1)).commit().failure())
                .isInstanceOf(ConcurrencyFailureException.class);

        vote.release();
        assertThat(slow.await().hasCommitted()).isTrue();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aTransactionWhoseGuardWasLostBetweenItsVotesLoses(boolean byARestart) {
        Fault vote = app.shard("b").proxy().first("PREPARE TRANSACTION").hold();
        Actor slow = halfPrepared();
        if (byARestart) {
            app.shard("a").server().kill();
            app.shard("a").server().start();
        } else {
            killTheGuard();
        }

        vote.release();

        assertThat(slow.await().failure())
                .isInstanceOf(ConcurrencyFailureException.class)
                .hasMessageContaining("guard was lost");
        app.assertNothingInDoubt();
        assertThat(read("a", 2) + read("b", 2)).isZero();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aCommitInOnePhaseLosesIfItsGuardHasGone(boolean readOnly) {
        Fault commit = app.shard("a").proxy().first("CALL handfast.mark").hold();
        Actor actor = new Actor(app, TransactionDefinition.ISOLATION_SERIALIZABLE, readOnly)
                .run(readOnly ? () -> read("a", 1) : () -> add("a", 1))
                .beginCommit();
        commit.awaitHit();
        killTheGuard();

        commit.release();

        assertThat(actor.await().failure())
                .isInstanceOf(ConcurrencyFailureException.class)
                .hasMessageContaining("guard was lost");
        assertThat(read("a", 1)).isZero();
    }

    @ParameterizedTest
    @ValueSource(strings = {"a", "b"})
    void aLoserKeepsItsConnection(String written) {
        AtomicInteger pid = new AtomicInteger();
        Actor loser = Actor.serializable(app).run(() -> {
            pid.set(app.jdbc("a").queryForObject("SELECT pg_backend_pid() FROM item WHERE id = 1", Integer.class));
            app.insert(3, written);
            app.insert(4, "b");
        });
        Actor.serializable(app)
                .run(() -> app.jdbc("a").update("UPDATE item SET v = 1 WHERE id = 1"))
                .commit();

        assertThat(loser.commit().failure()).isInstanceOf(ConcurrencyFailureException.class);

        app.assertNothingInDoubt();
        assertThat(app.shard("a").query("SELECT state FROM pg_stat_activity WHERE pid = " + pid))
                .containsExactly("idle");
    }

    @Test
    void aCommitForWhichNoGuardCanBeOpenedIsRolledBackAndNotUnknown() {
        app.shard("a").proxy().every("FROM handfast.marker").cut();

        assertThat(Actor.serializable(app).run(() -> add("a", 1)).commit().failure())
                .isInstanceOf(UnexpectedRollbackException.class)
                .hasMessageContaining("no guard could be opened");

        assertThat(read("a", 1)).isZero();
    }

    @Test
    void transactionsWithNothingInCommonBothCommitInEitherOrderOfVotes() {
        Fault vote = app.shard("b").proxy().first("PREPARE TRANSACTION").hold();
        Actor slow = halfPrepared();
        vote.awaitHit();
        app.jdbc("b").execute("CREATE TABLE IF NOT EXISTS other (id int)");
        app.jdbc("a").execute("CREATE TABLE IF NOT EXISTS other (id int)");

        Actor quick = Actor.serializable(app)
                .run(() -> List.of("a", "b")
                        .forEach(name -> app.jdbc(name).update("INSERT INTO other SELECT count(*) FROM other")))
                .commit();
        vote.release();

        assertThat(List.of(quick, slow.await())).allMatch(Actor::hasCommitted);
    }

    @ParameterizedTest
    @ValueSource(ints = {TransactionDefinition.ISOLATION_DEFAULT, TransactionDefinition.ISOLATION_REPEATABLE_READ})
    void otherLevelsSendNothingMore(int isolation) {
        Actor actor = new Actor(app, isolation, false)
                .run(() -> List.of("a", "b").forEach(name -> add(name, 1)))
                .commit();

        assertThat(actor.hasCommitted()).isTrue();
        assertThat(sent("a")).noneMatch(sql -> sql.contains("handfast.mark") || sql.contains("guard"));
    }

    @Test
    void neitherReadersNorALoneBranchPrepare() {
        Actor reader = Actor.serializable(app)
                .run(() -> List.of("a", "b").forEach(name -> read(name, 1)))
                .commit();
        Actor writer = Actor.serializable(app).run(() -> add("a", 1)).commit();

        assertThat(List.of(reader, writer)).allMatch(Actor::hasCommitted);
        assertThat(sent("a")).noneMatch(sql -> sql.contains("PREPARE TRANSACTION"));
    }

    @ParameterizedTest
    @ValueSource(strings = {"UPDATE item SET v = 1", "SET TRANSACTION READ WRITE", "CREATE TABLE more (id int)"})
    void aReadOnlyTransactionStillCannotWrite(String sql) {
        Actor reader = new Actor(app, TransactionDefinition.ISOLATION_SERIALIZABLE, true)
                .run(() -> app.jdbc("a").execute(sql));

        assertThat(reader.failure()).hasMessageContaining("read-only");
    }

    @Test
    void aRoleOfTheApplicationsOwnNeedsNoRightToTheMarkers() {
        String role = "reader_" + app.shard("a").database();
        app.shard("a").query("CREATE ROLE %1$s; GRANT SELECT ON item TO %1$s".formatted(role));

        Actor reader = new Actor(app, TransactionDefinition.ISOLATION_SERIALIZABLE, true)
                .run(() -> app.jdbc("a").execute("SET LOCAL ROLE " + role + "; TABLE item"))
                .commit();

        assertThat(reader.failure()).isNull();
    }

    @Test
    void anOpenGuardDoesNotHoldUpACut() {
        Fault commit = app.shard("a").proxy().first("CALL handfast.mark").hold();
        Actor actor = Actor.serializable(app).run(() -> add("a", 1)).beginCommit();
        commit.awaitHit();
        assertThat(guards("a")).isOne();

        assertThat(app.handfast().inSnapshot(Set.of("a", "b"), () -> read("a", 1)))
                .isZero();

        commit.release();
        assertThat(actor.await().hasCommitted()).isTrue();
    }

    @Test
    void theServerEndsTheGuardOfAProcessThatHasGoneSilent() {
        Fault commit = app.shard("a").proxy().first("CALL handfast.mark").hold();
        Actor actor = Actor.serializable(app).run(() -> add("a", 1)).beginCommit();
        commit.awaitHit();
        assertThat(guards("a")).isOne();

        app.shard("a").proxy().swallow();
        Wait.until("the guard has gone", () -> guards("a") == 0);

        app.shard("a").proxy().reset();
        assertThat(actor.await().hasCommitted()).isFalse();
    }
}
