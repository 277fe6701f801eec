package dev.handfast.bench;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Properties;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/**
 * The {@code bench.*} system properties, which docs/performance.md explains.
 *
 * @param pool 0 to find the peers' best size by a sweep
 */
record Options(
        List<Benchmark.Suite> suites,
        List<Manager> systems,
        List<Workload.Kind> workloads,
        Duration warmUp,
        Duration turn,
        Duration step,
        Duration sustain,
        int turns,
        int pool,
        int accounts,
        int stored,
        int bulkClients,
        List<String> jvm,
        List<String> peerJvm,
        List<String> flags,
        List<String> baselines) {

    private static final String PREFIX = "bench.";

    static Options parse(Properties properties) {
        Reader in = new Reader(properties, new TreeSet<>(Set.of(PREFIX + "dir")));
        Options options = new Options(
                in.choices("suites", Benchmark.Suite.values()),
                in.choices("systems", Manager.values()),
                in.choices("workloads", Workload.Kind.values()),
                Duration.ofSeconds(in.number("warmup", 30, 0, 3_600)),
                Duration.ofSeconds(in.number("turn", 4, 1, 3_600)),
                Duration.ofSeconds(in.number("step", 1, 1, 3_600)),
                Duration.ofSeconds(in.number("sustain", 600, 0, 86_400)),
                in.number("turns", 3, 1, 100),
                in.number("pool", 0, 0, 64),
                in.number("accounts", 10_000, 1, Traffic.SHARD_SPAN / 10),
                in.number("stored", 1_000_000, 0, 100_000_000),
                in.number("bulk-clients", 4, 1, 64),
                in.words("jvm", "-.+", "a JVM flag"),
                in.words("peer-jvm", "-.+", "a JVM flag"),
                in.words("flags", "--[^=]+=.*", "--NAME=VALUE"),
                in.words("baseline", ".+\\.jar", "the path of a jar"));
        for (String name : properties.stringPropertyNames()) {
            if (name.startsWith(PREFIX) && !in.known().contains(name)) {
                throw new IllegalArgumentException(
                        name + " is not an option. The options are " + String.join(", ", in.known()) + ".");
            }
        }
        return options;
    }

    /** How a constant is written in an option. */
    static String spelling(Enum<?> constant) {
        return constant.name().toLowerCase(Locale.ROOT).replace('_', '-');
    }

    private record Reader(Properties properties, Set<String> known) {

        String text(String name) {
            known.add(PREFIX + name);
            return properties.getProperty(PREFIX + name, "").strip();
        }

        int number(String name, int fallback, int least, int most) {
            String text = text(name);
            if (text.isEmpty()) {
                return fallback;
            }
            if (!text.matches("[0-9]{1,9}") || Integer.parseInt(text) < least || Integer.parseInt(text) > most) {
                throw invalid(name, text, "a whole number from " + least + " to " + most);
            }
            return Integer.parseInt(text);
        }

        <T extends Enum<T>> List<T> choices(String name, T[] all) {
            String text = text(name);
            if (text.isEmpty()) {
                return List.of(all);
            }
            List<String> spellings = Stream.of(all).map(Options::spelling).toList();
            List<T> chosen = new ArrayList<>();
            for (String word : text.split("\\s*,\\s*", -1)) {
                if (!spellings.contains(word)) {
                    throw invalid(name, word, "one of " + String.join(", ", spellings));
                }
                chosen.add(all[spellings.indexOf(word)]);
            }
            return chosen.stream().distinct().toList();
        }

        List<String> words(String name, String form, String expected) {
            String text = text(name);
            List<String> words = text.isEmpty() ? List.of() : List.of(text.split("\\s+"));
            for (String word : words) {
                if (!word.matches(form)) {
                    throw invalid(name, word, expected);
                }
            }
            return words;
        }

        private static IllegalArgumentException invalid(String name, String value, String expected) {
            return new IllegalArgumentException(
                    PREFIX + name + " has \"" + value + "\", which is not " + expected + ".");
        }
    }
}
