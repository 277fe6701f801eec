package dev.handfast.soak;

import dev.handfast.rig.ServiceProcess;
import dev.handfast.soak.Cluster.Database;
import java.time.Duration;
import java.time.LocalTime;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;

/** Strikes one or more processes at a time, and brings them back in any order, instances with changed settings. It leaves everything running. */
final class Chaos {

    private final Cluster cluster;
    private final Random random;
    private final Counts counts;
    private final FeedJudge feed;
    private int stage;

    Chaos(Cluster cluster, FeedJudge feed, Random random, Counts counts) {
        this.feed = feed;
        this.cluster = cluster;
        this.random = random;
        this.counts = counts;
    }

    void runFor(Duration length) {
        long end = System.nanoTime() + length.toNanos();
        while (System.nanoTime() - end < 0) {
            Soak.pause(1_000 + random.nextInt(4_000));
            stage = (int) Math.min(
                    Settings.LAST_STAGE,
                    (Settings.LAST_STAGE + 2) * (length.toNanos() - (end - System.nanoTime())) / length.toNanos());
            round();
            cluster.openLateAccounts();
        }
    }

    private void round() {
        int databases = cluster.databases().size();
        List<Integer> victims = new ArrayList<>();
        while (victims.size() < databases + cluster.instances().size()) {
            victims.add(victims.size());
        }
        Collections.shuffle(victims, random);
        int struck = random.nextInt(4) > 0 ? 1 : 2 + random.nextInt(victims.size() - 1);
        List<Runnable> cures = new ArrayList<>();
        for (int victim : victims.subList(0, struck)) {
            cures.add(victim < databases ? strike(cluster.databases().get(victim)) : strike(victim - databases));
            Soak.pause(random.nextInt(300));
        }
        if (random.nextInt(3) == 0) {
            cures.add(feed::restart);
        }
        Collections.shuffle(cures, random);
        for (Runnable cure : cures) {
            Soak.pause(random.nextInt(2_000));
            cure.run();
        }
    }

    private Runnable strike(Database database) {
        note("SIGKILL for server " + database.name());
        database.server().kill();
        return () -> {
            database.server().start();
            if (!database.server().prepared(database.database()).isEmpty()) {
                counts.add("faults: servers seen with prepared branches on their return");
            }
        };
    }

    private Runnable strike(int index) {
        ServiceProcess instance = cluster.instances().get(index);
        if (!instance.isRunning()) {
            throw new AssertionError("Instance " + index + " ended by itself:\n" + instance.output());
        }
        if (cluster.instances().size() > 1 && random.nextBoolean()) {
            note("SIGSTOP for instance " + index);
            instance.freeze();
            return () -> {
                Soak.pause(random.nextInt(8_000));
                instance.thaw();
            };
        }
        note("SIGKILL for instance " + index);
        instance.kill();
        int given = random.nextInt(4) == 0 ? random.nextInt(stage + 1) : stage;
        cluster.settings.apply(instance, given, random);
        counts.add("settings: restarts at stage " + given + (given < stage ? ", when that was outdated" : ""));
        return () -> {
            if (random.nextInt(5) == 0) {
                instance.launch();
                Soak.pause(random.nextInt(5_000));
                note("SIGKILL for an instance that had just been launched");
                instance.kill();
            }
            instance.start();
        };
    }

    private void note(String fault) {
        System.out.printf("%tT %s%n", LocalTime.now(), fault);
        counts.add("faults: " + fault);
    }
}
