package dev.handfast.bench;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Locale;
import java.util.OptionalDouble;
import java.util.function.ToLongFunction;

/** The results in Markdown. The file is kept up to date, so a run that fails leaves what it had measured. */
final class Report {

    private final Path file;
    private final StringBuilder text = new StringBuilder();

    Report(Path file) {
        this.file = file;
    }

    static String format(String pattern, Object... values) {
        return String.format(Locale.ROOT, pattern, values);
    }

    static void progress(String pattern, Object... values) {
        System.out.println(format(pattern, values));
    }

    void add(String paragraph) {
        text.append(paragraph).append("\n\n");
        try {
            Files.writeString(file, text);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** The header and each row are cells with " | " between them. */
    void table(String header, List<String> rows) {
        StringBuilder table = new StringBuilder("| " + header + " |\n|---|");
        table.append("---:|".repeat(header.split("\\|").length - 1));
        rows.forEach(row -> table.append("\n| ").append(row).append(" |"));
        add(table.toString());
    }

    static OptionalDouble fastestPeer(List<Standing> standings) {
        return standings.stream()
                .filter(standing -> standing.system().isPeer())
                .mapToDouble(Standing::rate)
                .max();
    }

    void speeds(List<Standing> standings, String baselineName, OptionalDouble baseline) {
        table(
                "System | Pool | Transfers/s | Slowest and fastest turn | p50 ms | p99 ms | 503s | Ratio to "
                        + baselineName,
                standings.stream().map(standing -> speed(standing, baseline)).toList());
    }

    private static String speed(Standing standing, OptionalDouble baseline) {
        DoubleSummaryStatistics rates =
                standing.turns().stream().mapToDouble(turn -> turn.run().rate()).summaryStatistics();
        return format(
                "%s | %s | %,.0f | %,.0f to %,.0f | %.1f | %.1f | %d | %s",
                standing.system().name(),
                standing.pool() == 0 ? "own" : standing.pool(),
                standing.rate(),
                rates.getMin(),
                rates.getMax(),
                standing.median(turn -> turn.run().p50Millis()),
                standing.median(turn -> turn.run().p99Millis()),
                standing.turns().stream()
                        .mapToLong(turn -> turn.run().tally().failed())
                        .sum(),
                baseline.isPresent() ? format("%.2fx", standing.rate() / baseline.getAsDouble()) : "not run");
    }

    void processors(List<Standing> standings) {
        table(
                "Cores busy (CPU microseconds a transfer) | Its JVM | PostgreSQL | Load generator | Idle systems",
                standings.stream()
                        .map(standing -> String.join(
                                " | ",
                                standing.system().name(),
                                cpu(standing, Standing.Turn::systemCpu),
                                cpu(standing, Standing.Turn::postgresCpu),
                                cpu(standing, Standing.Turn::loadCpu),
                                cpu(standing, Standing.Turn::idleCpu)))
                        .toList());
    }

    private static String cpu(Standing standing, ToLongFunction<Standing.Turn> nanos) {
        return format(
                "%.2f (%,.0f)",
                standing.median(turn -> (double) nanos.applyAsLong(turn) / turn.nanos()),
                standing.median(turn ->
                        nanos.applyAsLong(turn) / 1e3 / turn.run().tally().applied()));
    }

    void print() {
        System.out.print("\n" + text);
        System.out.println("Written to " + file);
    }
}
