package dev.handfast.isolation;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.App;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.Wait;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.IntSupplier;
import java.util.function.LongSupplier;
import org.springframework.jdbc.core.JdbcTemplate;

/** Runs one script of an {@link Anomaly}. Each step begins when the others have ended, or wait for a lock. */
record Play(App app, int isolation, String x, String y, IntSupplier lockWaits, FaultProxy beforeY) {

    /** @param reads what each transaction that committed has read, or how many rows it found */
    record Result(
            String script,
            Map<Integer, List<Integer>> reads,
            Map<String, Integer> state,
            List<RuntimeException> failures) {

        boolean allCommitted() {
            return failures.isEmpty();
        }

        List<Integer> reads(int transaction) {
            return reads.getOrDefault(transaction, List.of());
        }

        boolean endsWith(int transaction, Integer... values) {
            List<Integer> all = reads(transaction);
            return all.size() >= values.length
                    && all.subList(all.size() - values.length, all.size()).equals(List.of(values));
        }

        Integer last(String database) {
            return state.get(database);
        }

        /** Whether those that committed, run one after another in some order, would have read and left the same. */
        boolean isSerial() {
            return isSerial(reads.keySet(), Map.of("x", 0, "y", 0, "more x", 0, "more y", 0));
        }

        private boolean isSerial(Set<Integer> left, Map<String, Integer> before) {
            return left.isEmpty()
                    ? before.equals(state)
                    : left.stream().anyMatch(next -> {
                        Map<String, Integer> after = new HashMap<>(before);
                        Set<Integer> rest = new HashSet<>(left);
                        rest.remove(next);
                        return replay(next, after).equals(reads(next)) && isSerial(rest, after);
                    });
        }

        private List<Integer> replay(int transaction, Map<String, Integer> rows) {
            List<Integer> read = new ArrayList<>();
            for (String step : script.split(" ")) {
                if (step.startsWith(String.valueOf(transaction)) && step.length() > 2) {
                    String on = step.substring(2, 3);
                    switch (step.charAt(1)) {
                        case 'r' -> read.add(rows.get(on));
                        case 'w' -> rows.put(on, step.charAt(3) - '0');
                        case 'i' -> rows.merge("more " + on, 1, Integer::sum);
                        case 's' -> read.add(rows.get("more " + on));
                        default -> read.add(rows.put("more " + on, 0));
                    }
                }
            }
            return read;
        }
    }

    private static final String SEARCH = "SELECT count(*) FROM item WHERE v > 20";
    private static final String READ = "SELECT v FROM item WHERE id = 1";

    Result run(String script) {
        for (String database : List.of(x, y)) {
            app.jdbc(database).update("DELETE FROM item");
            app.insert(1, database);
        }
        Map<Integer, Actor> actors = new TreeMap<>();
        Map<Integer, List<Integer>> reads = new TreeMap<>();
        Fault slow = null;
        Actor halfWay = null;
        for (String step : script.split(" ")) {
            if (step.equals("go")) {
                slow.release();
                continue;
            }
            int number = step.charAt(0) - '0';
            Actor actor = actors.computeIfAbsent(
                    number, n -> new Actor(app, isolation, !script.matches(".*" + n + "[wid][xy].*")));
            List<Integer> read = reads.computeIfAbsent(number, n -> new CopyOnWriteArrayList<>());
            switch (step.charAt(1)) {
                case 'c' -> actor.beginCommit();
                case 'a' -> actor.beginRollback();
                case 'h' -> {
                    slow = beforeY.first("COMMIT PREPARED").hold();
                    halfWay = actor.beginCommit();
                    slow.awaitHit();
                    Wait.until("x has committed", () -> number(x, READ) == 1);
                }
                default -> actor.begin(() -> send(step, number, read));
            }
            Actor held = halfWay;
            awaitRest(() -> actors.values().stream()
                    .filter(one -> one != held && one.isBusy())
                    .count());
        }
        actors.values().forEach(Actor::await);
        reads.keySet().removeIf(number -> !actors.get(number).hasCommitted());
        return new Result(
                script,
                reads,
                Map.of(
                        "x",
                        number(x, READ),
                        "y",
                        number(y, READ),
                        "more x",
                        number(x, SEARCH),
                        "more y",
                        number(y, SEARCH)),
                actors.values().stream()
                        .map(Actor::failure)
                        .filter(Objects::nonNull)
                        .toList());
    }

    /** It asks as fast as the servers answer, since there are thousands of steps. */
    private void awaitRest(LongSupplier busy) {
        long deadline = System.nanoTime() + Wait.PATIENCE.toNanos();
        while (busy.getAsLong() > 0
                && (busy.getAsLong() > lockWaits.getAsInt() || busy.getAsLong() > lockWaits.getAsInt())) {
            assertThat(deadline - System.nanoTime())
                    .as("the time left for a step")
                    .isPositive();
        }
    }

    private void send(String step, int transaction, List<Integer> read) {
        String database = step.charAt(2) == 'x' ? x : y;
        JdbcTemplate jdbc = app.jdbc(database);
        switch (step.charAt(1)) {
            case 'r' -> read.add(number(database, READ));
            case 'w' -> jdbc.update("UPDATE item SET v = ? WHERE id = 1", step.charAt(3) - '0');
            case 'i' -> jdbc.update("INSERT INTO item VALUES (?, 30)", 1 + transaction);
            case 's' -> read.add(number(database, SEARCH));
            default -> read.add(jdbc.update("DELETE FROM item WHERE v > 20"));
        }
    }

    private int number(String database, String sql) {
        return app.jdbc(database).queryForObject(sql, Integer.class);
    }
}
