package dev.handfast.isolation;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.App;
import dev.handfast.rig.InnoDbServer;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Assumptions;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.dao.TransientDataAccessException;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.transaction.TransactionDefinition;

/** Deadlocks between instances. The timeout is longer than the test waits, so it is never what ends one. */
class DeadlocksIT {

    @TempDir
    static Path folder;

    static final List<App> INSTANCES = new ArrayList<>();

    @BeforeAll
    static void start() {
        App first = new App(App.Product.POSTGRES, folder.resolve("0"));
        INSTANCES.add(first);
        if (MariaDbServer.isExpected()) {
            first.database("c", MariaDbServer.shared().createDatabase(), InnoDbServer.WATCHER, InnoDbServer.PASSWORD);
        }
        first.start()
                .handfast()
                .databases()
                .forEach(name -> first.jdbc(name).update("INSERT INTO item (id) VALUES (1), (2)"));
        for (String name : List.of("1", "2")) {
            INSTANCES.add(
                    0,
                    first.twin()
                            .set("handfast.data-dir", folder.resolve(name).toString())
                            .start());
        }
    }

    @AfterAll
    static void stop() {
        INSTANCES.forEach(App::close);
    }

    private static Runnable lock(App app, String row) {
        return () ->
                app.jdbc(row.substring(0, 1)).update("UPDATE item SET v = v + 1 WHERE id = ?", row.charAt(1) - '0');
    }

    /** Each word is an instance and a row that a transaction there holds. It then wants the next one's row. */
    @ParameterizedTest
    @ValueSource(strings = {"0a1 1b1", "1a1 0b1", "0a1 1b1 2c1", "0a1 0b1 1c1", "0a1 1a2 1b1", "0c1 0a1"})
    void theYoungestLosesAndAllOthersCommit(String ring) {
        Assumptions.assumeTrue(!ring.contains("c") || MariaDbServer.isExpected(), "MariaDB is not installed");
        String[] words = ring.split(" ");
        List<Actor> actors = new ArrayList<>();
        for (String word : words) {
            App app = INSTANCES.get(word.charAt(0) - '0');
            actors.add(
                    new Actor(app, TransactionDefinition.ISOLATION_DEFAULT, false).run(lock(app, word.substring(1))));
            Wait.untilPast(Instant.now().plusMillis(1).toString());
        }

        for (int i = 0; i < words.length; i++) {
            App app = INSTANCES.get(words[i].charAt(0) - '0');
            actors.get(i)
                    .begin(lock(app, words[(i + 1) % words.length].substring(1)))
                    .beginCommit();
        }

        actors.forEach(Actor::await);
        assertThat(actors.remove(words.length - 1).failure())
                .isInstanceOf(TransientDataAccessException.class)
                .hasMessageContaining("deadlock across databases");
        assertThat(actors).allMatch(Actor::hasCommitted);
    }

    @Test
    void thoseWhoOnlyQueueForARowAreNoVictimsAndAFetchIsAWaitToo() {
        App one = INSTANCES.get(0);
        App other = INSTANCES.get(1);
        Actor oldest = new Actor(one, TransactionDefinition.ISOLATION_DEFAULT, false).run(lock(one, "a2"));
        Wait.untilPast(Instant.now().plusMillis(1).toString());
        Actor victim = new Actor(other, TransactionDefinition.ISOLATION_DEFAULT, false).run(lock(other, "b1"));
        Actor bystander = new Actor(one, TransactionDefinition.ISOLATION_DEFAULT, false)
                .run(lock(one, "b2"))
                .begin(lock(one, "a2"));
        Wait.until(
                "it queues",
                () -> !INSTANCES
                        .get(2)
                        .shard("a")
                        .query("SELECT 1 FROM pg_locks WHERE NOT granted")
                        .isEmpty());
        JdbcTemplate rowByRow = other.jdbc("a");
        rowByRow.setFetchSize(1);

        victim.begin(() -> rowByRow.queryForList("SELECT id FROM item ORDER BY id FOR UPDATE"))
                .beginCommit();
        oldest.begin(lock(one, "b1"));

        assertThat(victim.await().failure()).isInstanceOf(TransientDataAccessException.class);
        assertThat(List.of(oldest.commit(), bystander.commit())).allMatch(Actor::hasCommitted);
    }

    @Test
    void aLongWaitThatIsNoCycleIsPublishedWhileItLastsAndHarmsNobody() {
        App holder = INSTANCES.get(0);
        App waiter = INSTANCES.get(1);
        Shard b = INSTANCES.get(2).shard("b");
        Actor holding = new Actor(holder, TransactionDefinition.ISOLATION_DEFAULT, false)
                .run(lock(holder, "a1"))
                .run(lock(holder, "b1"));
        Actor waiting = new Actor(waiter, TransactionDefinition.ISOLATION_DEFAULT, false)
                .run(lock(waiter, "b2"))
                .begin(lock(waiter, "a1"));
        Wait.until(
                "the table is there",
                () -> !b.query("SELECT 1 FROM pg_tables WHERE tablename = 'waiter'")
                        .isEmpty());
        b.proxy().reset();
        Wait.until(
                "it has looked several times",
                () -> b.proxy().statements().stream()
                                .filter(sql -> sql.contains("pg_blocking_pids"))
                                .count()
                        > 3);
        assertThat(b.query("TABLE handfast.waiter")).hasSize(1);

        assertThat(List.of(holding.commit(), waiting.commit())).allMatch(Actor::hasCommitted);

        Wait.until("its row has gone", () -> b.query("TABLE handfast.waiter").isEmpty());
    }
}
