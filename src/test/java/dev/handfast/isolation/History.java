package dev.handfast.isolation;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * What transactions have read and written, and the order that follows from it. An item's value counts its writes. A range
 * only grows, and a search returns the transactions that have added to it.
 */
final class History {

    private record Step(String kind, String key, String value) {

        boolean writes() {
            return kind.equals("write") || kind.equals("insert");
        }
    }

    private final Map<Long, List<Step>> tried = new HashMap<>();
    private final Map<Long, String> answers = new HashMap<>();

    /** Leaves out a line that a kill has cut short. */
    History read(String output) {
        output.lines()
                .filter(line -> line.matches("(try|committed|aborted|unknown) \\d+ .*\\."))
                .forEach(line -> {
                    String[] words = line.split(" ");
                    if (words[0].equals("try")) {
                        tried.put(
                                Long.valueOf(words[1]),
                                Stream.of(words)
                                        .skip(2)
                                        .limit(words.length - 3)
                                        .map(word -> (word + ":").split(":", -1))
                                        .map(parts -> new Step(parts[0], parts[1], parts[2]))
                                        .toList());
                    } else {
                        answers.put(Long.valueOf(words[1]), words[0]);
                    }
                });
        return this;
    }

    /**
     * Returns the steps of those that committed, after checking that each did so whole and as it was answered.
     *
     * @param stored for each database, the transactions whose writes it has
     */
    private Map<Long, List<Step>> committed(Map<String, Set<Long>> stored) {
        Map<Long, List<Step>> committed = new HashMap<>();
        tried.forEach((id, steps) -> {
            Set<Boolean> fates = steps.stream()
                    .filter(Step::writes)
                    .map(step -> stored.get(step.key().substring(0, 1)).contains(id))
                    .collect(Collectors.toCollection(HashSet::new));
            String answer = answers.getOrDefault(id, "unknown");
            if (!answer.equals("unknown")) {
                fates.add(answer.equals("committed"));
            }
            assertThat(fates.size() < 2)
                    .as("%s was answered %s, and did %s", id, answer, steps)
                    .isTrue();
            if (fates.contains(true)) {
                committed.put(id, steps);
            }
        });
        return committed;
    }

    /** Cycles that share no transaction, each with the steps of its own. */
    List<List<String>> cycles(Map<String, Set<Long>> stored) {
        Map<Long, List<Step>> committed = committed(stored);
        Map<Long, Set<Long>> before = dependencies(committed);
        Map<Long, List<Long>> after = new HashMap<>();
        before.forEach((id, earlier) -> earlier.forEach(
                one -> after.computeIfAbsent(one, key -> new ArrayList<>()).add(id)));
        Deque<Long> free = before.keySet().stream()
                .filter(id -> before.get(id).isEmpty())
                .collect(Collectors.toCollection(ArrayDeque::new));
        List<List<String>> cycles = new ArrayList<>();
        while (!before.isEmpty()) {
            if (free.isEmpty()) {
                List<Long> cycle = walkBack(before);
                cycles.add(
                        cycle.stream().map(id -> id + " " + committed.get(id)).toList());
                cycle.forEach(id -> before.get(id).clear());
                free.addAll(cycle);
            }
            Long next = free.pop();
            before.remove(next);
            after.getOrDefault(next, List.of()).stream()
                    .filter(later -> before.containsKey(later)
                            && before.get(later).remove(next)
                            && before.get(later).isEmpty())
                    .forEach(free::add);
        }
        return cycles;
    }

    /** Each that is left has one before it that is left too. */
    private static List<Long> walkBack(Map<Long, Set<Long>> before) {
        Set<Long> walked = new LinkedHashSet<>();
        Long at = before.keySet().iterator().next();
        while (walked.add(at)) {
            at = before.get(at).iterator().next();
        }
        Long first = at;
        return walked.stream().dropWhile(id -> !id.equals(first)).toList();
    }

    /** For each transaction, those that must come before it. */
    private static Map<Long, Set<Long>> dependencies(Map<Long, List<Step>> committed) {
        Map<String, Long> writers = new HashMap<>();
        Map<String, Set<Long>> inserters = new HashMap<>();
        Map<Long, Set<Long>> before = new HashMap<>();
        committed.forEach((id, steps) -> {
            before.put(id, new HashSet<>());
            for (Step step : steps) {
                if (step.kind().equals("write")) {
                    assertThat(writers.put(step.key() + ":" + step.value(), id))
                            .as("another writer of %s", step)
                            .isNull();
                } else if (step.kind().equals("insert")) {
                    inserters
                            .computeIfAbsent(step.key(), key -> new HashSet<>())
                            .add(id);
                }
            }
        });
        BiConsumer<Long, Long> order = (earlier, later) -> {
            if (earlier != null && later != null && !earlier.equals(later)) {
                before.get(later).add(earlier);
            }
        };
        committed.forEach((id, steps) -> steps.forEach(step -> {
            if (step.kind().equals("search")) {
                Set<Long> found = Stream.of(step.value().split(","))
                        .filter(one -> !one.isEmpty())
                        .map(Long::valueOf)
                        .collect(Collectors.toSet());
                Set<Long> all = inserters.getOrDefault(step.key(), Set.of());
                assertThat(all.containsAll(found))
                        .as("%s found only what committed", step)
                        .isTrue();
                all.forEach(
                        other -> order.accept(found.contains(other) ? other : id, found.contains(other) ? id : other));
            } else if (!step.kind().equals("insert")) {
                int seen = Integer.parseInt(step.value()) - (step.writes() ? 1 : 0);
                Long writer = writers.get(step.key() + ":" + seen);
                assertThat(seen == 0 || writer != null)
                        .as("%s saw a value that committed", step)
                        .isTrue();
                order.accept(writer, id);
                order.accept(id, writers.get(step.key() + ":" + (seen + 1)));
            }
        }));
        return before;
    }
}
