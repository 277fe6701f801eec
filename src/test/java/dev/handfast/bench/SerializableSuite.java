package dev.handfast.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.bench.SerializableMain.Shape;
import dev.handfast.runtime.Waits;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.LongSummaryStatistics;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadLocalRandom;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** What {@code handfast.serializable=global} costs, whether the servers stay level under it, and deadlocks between replicas. */
final class SerializableSuite {

    private record Side(String scope, List<Lab.Database> databases, Child jvm) implements AutoCloseable {

        static Side start(String scope, List<Lab.Database> databases, Lab lab) {
            List<String> arguments =
                    List.of(scope, databases.get(0).url(), databases.get(1).url());
            return new Side(
                    scope,
                    databases,
                    new Child("serializable-" + scope, lab.options.jvm(), SerializableMain.class, arguments));
        }

        Run run(Shape shape, int threads, Duration length) {
            return Run.fromLine(jvm.ask(shape + " " + threads + " " + length, length.plus(Child.PATIENCE)));
        }

        long sum(String sql) {
            return databases.stream()
                    .mapToLong(one -> Long.parseLong(one.query(sql).get(0)))
                    .sum();
        }

        @Override
        public void close() {
            jvm.close();
        }
    }

    private static final int THREADS = 16;
    private static final int DEADLOCKS = 20;

    /** What is sampled during the long run, summed over both servers. */
    private static final List<String> LEVELS = List.of(
            "SELECT count(*) FROM pg_locks WHERE mode = 'SIReadLock'",
            "SELECT sum(n_dead_tup) FROM pg_stat_user_tables WHERE schemaname = 'public'",
            "SELECT sum(n_dead_tup) FROM pg_stat_user_tables WHERE relname = 'marker'",
            "SELECT pg_total_relation_size('handfast.marker') / 1024");

    private SerializableSuite() {}

    static void run(Lab lab) {
        lab.report.add("## Serializable across databases");
        try (Side local = Side.start("local", accounts(lab), lab);
                Side global = Side.start("global", accounts(lab), lab)) {
            List.of(local, global).forEach(side -> side.run(Shape.WRITES_BOTH, THREADS, lab.options.warmUp()));
            int rounds = lab.options.turns();
            int manyRounds =
                    (int) lab.options.sustain().dividedBy(lab.options.turn().multipliedBy(2));
            List<String> rows = new ArrayList<>();
            rows.add(race(lab, Shape.WRITES_BOTH, THREADS, Math.max(rounds, manyRounds), local, global));
            rows.add(race(lab, Shape.WRITES_BOTH, 1, rounds, local, global));
            for (Shape shape : EnumSet.complementOf(EnumSet.of(Shape.WRITES_BOTH))) {
                rows.add(race(lab, shape, THREADS, rounds, local, global));
            }
            sustain(lab, global);
            // With many rows to a full page, an update often has to touch the index, which counts as a conflict.
            Stream.of(local, global).flatMap(side -> side.databases.stream()).forEach(one -> {
                one.query("ALTER TABLE account DROP COLUMN filler");
                one.query("VACUUM (FULL, ANALYZE) account");
            });
            rows.add(race(lab, Shape.WRITES_BOTH, THREADS, rounds, local, global)
                    .replaceFirst(" \\|", ", in narrow rows on full pages |"));
            lab.report.table(
                    "A transaction that | Threads | Rounds | `local`/s | `global`/s | Median ratio of a round | Retries with `local` | With `global`",
                    rows);
            deadlocks(lab, local);
            for (Side side : List.of(local, global)) {
                assertThat(side.sum("SELECT sum(balance) FROM account"))
                        .as("the total")
                        .isZero();
            }
        }
    }

    /** Rows as wide as those of pgbench, in a table with default settings. */
    private static List<Lab.Database> accounts(Lab lab) {
        List<Lab.Database> both = List.of(lab.newDatabase(0), lab.newDatabase(1));
        for (Lab.Database one : both) {
            one.query(
                    "CREATE TABLE account (id int PRIMARY KEY, balance bigint NOT NULL DEFAULT 0, filler char(84) DEFAULT '')");
            one.query("INSERT INTO account SELECT generate_series(0, %s); ANALYZE"
                    .formatted(SerializableMain.ACCOUNTS - 1));
        }
        return both;
    }

    private static String race(Lab lab, Shape shape, int threads, int rounds, Side local, Side global) {
        Map<Side, List<Run>> runs = Map.of(local, new ArrayList<>(), global, new ArrayList<>());
        List<Side> order = new ArrayList<>(List.of(local, global));
        order.forEach(side -> side.run(shape, threads, lab.options.step()));
        for (int round = 1; round <= rounds; round++) {
            for (Side side : order) {
                CpuClock.awaitQuiet(() -> List.of(local.jvm.process(), global.jvm.process()));
                Run run = side.run(shape, threads, lab.options.turn());
                runs.get(side).add(run);
                Report.progress(
                        "%s, turn %d: %s, %,.0f a second, %.2f%% retries",
                        shape, round, side.scope, run.rate(), retries(List.of(run)));
            }
            Collections.reverse(order);
        }
        return Report.format(
                "%s | %d | %d | %,.0f | %,.0f | %.2fx | %.2f%% | %.2f%%",
                Options.spelling(shape).replace('-', ' '),
                threads,
                rounds,
                Standing.median(runs.get(local).stream().mapToDouble(Run::rate)),
                Standing.median(runs.get(global).stream().mapToDouble(Run::rate)),
                Standing.median(IntStream.range(0, rounds)
                        .mapToDouble(i -> runs.get(global).get(i).rate()
                                / runs.get(local).get(i).rate())),
                retries(runs.get(local)),
                retries(runs.get(global)));
    }

    private static double retries(List<Run> runs) {
        Tally all = runs.stream().map(Run::tally).reduce(Tally.NONE, Tally::plus);
        return 100.0 * all.failed() / all.applied();
    }

    private static void sustain(Lab lab, Side global) {
        List<String> rows = new ArrayList<>();
        for (long minute = 1; minute <= lab.options.sustain().toMinutes(); minute++) {
            CompletableFuture<Run> load =
                    CompletableFuture.supplyAsync(() -> global.run(Shape.WRITES_BOTH, THREADS, Duration.ofMinutes(1)));
            long[] most = new long[LEVELS.size()];
            while (Waits.uninterruptibly(load.handle((run, failure) -> false), Duration.ofSeconds(3), true)) {
                Arrays.setAll(most, i -> Math.max(most[i], global.sum(LEVELS.get(i))));
            }
            rows.add(Report.format(
                    "%d | %,.0f | %.2f%% | %,d | %,d | %,d | %,d",
                    minute, load.join().rate(), retries(List.of(load.join())), most[0], most[1], most[2], most[3]));
            Report.progress("%s", rows.get(rows.size() - 1));
        }
        lab.report.table(
                "Minute | `global`/s | Retries | Most predicate locks | Most dead accounts | Most dead markers | Markers' kB",
                rows);
    }

    private static void deadlocks(Lab lab, Side one) {
        LongSummaryStatistics millis = new LongSummaryStatistics();
        try (Side other = Side.start("local", one.databases, lab)) {
            other.run(Shape.WRITES_BOTH, 1, Duration.ofSeconds(1));
            for (int i = 0; i < DEADLOCKS; i++) {
                long at = System.currentTimeMillis()
                        + 300
                        + ThreadLocalRandom.current().nextInt(200);
                CompletableFuture<String> first =
                        CompletableFuture.supplyAsync(() -> one.jvm.ask("cross 0 " + at, Child.PATIENCE));
                List<String[]> ends = Stream.of(other.jvm.ask("cross 1 " + at, Child.PATIENCE), first.join())
                        .map(reply -> reply.split(" "))
                        .toList();
                assertThat(ends).as("the commits").extracting(end -> end[0]).containsExactlyInAnyOrder("true", "false");
                millis.accept(Math.max(Long.parseLong(ends.get(0)[1]), Long.parseLong(ends.get(1)[1])));
            }
        }
        lab.report.add(Report.format(
                "In %d deadlocks between two replicas, one lost and the other had committed after %,d to %,d ms.",
                DEADLOCKS, millis.getMin(), millis.getMax()));
    }
}
