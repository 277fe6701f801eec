package dev.handfast.contract;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Debugger;
import dev.handfast.rig.Fault;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/** The processes of the {@link Shop} that one test starts, steers and kills, and what they have answered. */
final class Sellers implements AutoCloseable {

    private static final Pattern SALE = Pattern.compile("sale (\\d+) (\\w+)\\.");

    private final Path folder;
    private final Shard partner;
    private final boolean decides;
    private final List<JavaProcess> processes = new ArrayList<>();

    Sellers(Path folder, Shard partner, boolean decides) {
        this.folder = folder;
        this.partner = partner;
        this.decides = decides;
    }

    void killAt(List<Step> steps) throws Exception {
        JavaProcess process = launch();
        try (Debugger debugger = process.debugger()) {
            Fault commit = reach(steps, process, debugger);
            process.close();
            commit.discard();
        }
    }

    /** Begins a sale for each step, and returns what holds one of them once all stand still. */
    Fault reach(List<Step> steps, JavaProcess process, Debugger debugger) throws Exception {
        Fault commit = partner.proxy().first(CommitPoint.COMMIT).hold();
        int prepared = 0;
        for (Step step : steps) {
            String command = "sell " + step + " " + step.id();
            String stop = step.stop(decides);
            if (stop == null) {
                command(process, command);
                commit.awaitHit();
            } else {
                int dot = stop.lastIndexOf('.');
                debugger.stopThread(
                        step.name(), "dev.handfast." + stop.substring(0, dot), stop.substring(dot + 1), () -> {
                            process.send(command);
                            return null;
                        });
            }
            int expected = step == Step.PARTNER_COMMITTED || step == Step.WORKING ? prepared : ++prepared;
            Wait.untilAsserted(
                    "PostgreSQL has gone as far as it can",
                    () -> assertThat(partner.prepared()).hasSize(expected));
        }
        return commit;
    }

    /** A process on empty tables, unless an earlier one has used them. */
    JavaProcess launch() throws IOException {
        JavaProcess process = JavaProcess.debuggable(Shop.class, folder, List.of());
        processes.add(process);
        process.awaitOutput("started");
        if (processes.size() == 1) {
            command(process, "empty");
        }
        return process;
    }

    JavaProcess underLoad() throws IOException {
        JavaProcess process = launch();
        command(process, "load " + processes.size() * 1_000_000);
        awaitMoreSales();
        return process;
    }

    void awaitMoreSales() {
        int enough = sales("committed").size() + 30;
        Wait.untilAsserted(
                "sales go on",
                () -> assertThat(sales("committed").size()).as(this::lastOutput).isGreaterThan(enough));
    }

    private String lastOutput() {
        return SALE.matcher(processes.get(processes.size() - 1).output())
                .replaceAll("")
                .replaceAll("\n+", "\n");
    }

    static void command(JavaProcess process, String command) throws IOException {
        process.send(command);
        process.awaitOutput("done " + command);
    }

    List<Integer> sales(String outcome) {
        return processes.stream()
                .flatMap(process -> SALE.matcher(process.output()).results())
                .filter(sale -> sale.group(2).equals(outcome))
                .map(sale -> Integer.valueOf(sale.group(1)))
                .sorted()
                .toList();
    }

    @Override
    public void close() {
        processes.forEach(JavaProcess::close);
    }
}
