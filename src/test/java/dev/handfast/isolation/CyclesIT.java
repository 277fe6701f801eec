package dev.handfast.isolation;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.jdbc.Databases;
import dev.handfast.rig.App;
import dev.handfast.rig.InnoDbServer;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.MySqlServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.util.StringUtils;

/** Random serializable transactions on three databases from two instances, while those, the servers and the guards are killed. */
@Slow
class CyclesIT {

    private static final int COMMITS = Integer.getInteger("cycles.commits", 1_800);
    private static final int COMMITS_BETWEEN_KILLS = Integer.getInteger("cycles.kill-every", 600);

    /** Database a is always PostgreSQL. */
    private static final String[] PRODUCTS =
            System.getProperty("cycles.products", "postgresql,mariadb").split(",");

    /** {@code file}, {@code shared}, or the name of the deciding database. */
    private static final String DECIDES = System.getProperty("cycles.decides", "a");

    @TempDir
    Path folder;

    private final Random random = new Random();
    private final List<Runnable> serverKills = new ArrayList<>();
    private final List<Shard> onPostgres = new ArrayList<>();
    private final JavaProcess[] instances = new JavaProcess[2];
    private final History history = new History();
    private int earlierCommits;
    private int kills;

    @Test
    void withLocalThereIsACycle() throws IOException {
        assertThat(run("local", COMMITS_BETWEEN_KILLS + 600)).isNotEmpty();
    }

    @Test
    void withGlobalThereIsNone() throws IOException {
        assertThat(run("global", COMMITS)).isEmpty();
    }

    private List<List<String>> run(String scope, int commits) throws IOException {
        long began = System.nanoTime();
        try (App app = setUp().set("handfast.serializable", scope)) {
            try {
                launch(app, 0);
                launch(app, 1);
                for (int done = 0; done < commits; done += COMMITS_BETWEEN_KILLS) {
                    if (done > 0) {
                        kill(app);
                    }
                    int goal = Math.min(commits, done + COMMITS_BETWEEN_KILLS);
                    Wait.until(goal + " commits", () -> commitsAfterAnyLostGuard() >= goal);
                }
            } finally {
                IntStream.range(0, 2).filter(i -> instances[i] != null).forEach(this::retire);
            }
            List<List<String>> cycles = history.cycles(recover(app));
            System.out.printf(
                    ">> %s: %,d commits and %d kills in %d s, and %d cycles%n",
                    scope,
                    earlierCommits,
                    kills,
                    TimeUnit.NANOSECONDS.toSeconds(System.nanoTime() - began),
                    cycles.size());
            return cycles;
        }
    }

    private App setUp() {
        App app = new App(App.Product.POSTGRES, folder.resolve("setup"));
        onPostgres.add(app.shard("a"));
        for (int i = 0; i < 2; i++) {
            String name = RandomClient.DATABASES.get(i + 1);
            if (PRODUCTS[i].equals("postgresql")) {
                onPostgres.add(i == 0 ? app.shard("b") : app.addPostgres(name));
            } else {
                InnoDbServer server = PRODUCTS[i].equals("mysql") ? MySqlServer.shared() : MariaDbServer.shared();
                app.database(name, server.createDatabase(), InnoDbServer.WATCHER, InnoDbServer.PASSWORD);
                serverKills.add(() -> {
                    server.kill();
                    server.start();
                });
            }
        }
        for (Shard shard : onPostgres) {
            // Past the proxy, and with a lock on each row that is read instead of one on the whole small table.
            app.set(
                    "handfast.databases." + shard.name() + ".url",
                    shard.server().url(shard.database()));
            shard.query("ALTER DATABASE " + shard.database() + " SET enable_seqscan = off");
            serverKills.add(() -> {
                shard.server().kill();
                shard.server().start();
            });
        }
        app.start();
        for (String name : RandomClient.DATABASES) {
            app.jdbc(name).execute("CREATE TABLE done (tx bigint)");
            app.jdbc(name).execute("CREATE TABLE member (place bigint, tx bigint)");
            app.jdbc(name).execute("CREATE INDEX member_place ON member (place)");
            IntStream.range(0, RandomClient.ITEMS).forEach(id -> app.insert(id, name));
        }
        app.stop();
        return switch (DECIDES) {
            case "file" -> app;
            case "shared" -> app.set("handfast.log.databases", onPostgres.size() == 3 ? "a,b,c" : "a");
            default -> app.decidingIn(DECIDES);
        };
    }

    private App instance(App app, int index) {
        return app.twin()
                .set("handfast.data-dir", folder.resolve("instance" + index).toString());
    }

    private void launch(App app, int index) throws IOException {
        instances[index] =
                new JavaProcess(RandomClient.class, folder, instance(app, index).flags());
        instances[index].awaitOutput("started");
    }

    private void retire(int index) {
        instances[index].close();
        earlierCommits += commits(instances[index]);
        history.read(instances[index].output());
        instances[index] = null;
    }

    private void kill(App app) throws IOException {
        if (kills++ % 2 == 0) {
            int index = random.nextInt(2);
            retire(index);
            launch(app, index);
        } else {
            serverKills.get(random.nextInt(serverKills.size())).run();
        }
    }

    /** Ends one database's guards now and then. */
    private int commitsAfterAnyLostGuard() {
        if (random.nextInt(3) == 0) {
            onPostgres
                    .get(random.nextInt(onPostgres.size()))
                    .query(
                            "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory' AND mode = 'ExclusiveLock'");
        }
        return earlierCommits + commits(instances[0]) + commits(instances[1]);
    }

    private static int commits(JavaProcess process) {
        return StringUtils.countOccurrencesOf(process.output(), "committed ");
    }

    /** Both instances start once more, and finish what they had left. Returns whose writes each database has. */
    private Map<String, Set<Long>> recover(App app) {
        try (App first = instance(app, 0).start();
                App second = instance(app, 1).start()) {
            for (App one : List.of(first, second)) {
                Wait.until(
                        "nothing is prepared",
                        () -> one.bean(Databases.class)
                                .engine()
                                .lingering(any -> true)
                                .isEmpty());
                one.assertNothingInDoubt();
            }
            for (Shard shard : onPostgres) {
                assertThat(shard.prepared()).isEmpty();
                assertThat(shard.query(
                                "SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND mode = 'ExclusiveLock'"))
                        .as("guards")
                        .isEmpty();
            }
            return RandomClient.DATABASES.stream()
                    .collect(Collectors.toMap(
                            name -> name,
                            name -> new HashSet<>(first.jdbc(name).queryForList("SELECT tx FROM done", Long.class))));
        }
    }
}
