package dev.handfast.bench;

import dev.handfast.rig.ServiceClient;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import tools.jackson.databind.JsonNode;

/** Half of a large shard moves to a new one, under 64 clients on two instances. */
final class MoveSuite {

    private static final Duration SPELL = Duration.ofSeconds(4);
    private static final int SPELLS_AT_REST = 5;

    /** What both instances did in one spell. */
    private record Spell(double rate, long failed, double p99Millis, double maxMillis) {}

    private final Lab lab;
    private final Books books;
    private final List<HandfastServer> instances = new ArrayList<>();
    private final long firstMoved;
    private final long hotPayee;
    private final long hotPayer;

    private MoveSuite(Lab lab) {
        this.lab = lab;
        int accounts = lab.options.accounts();
        books = new Books(lab, 2, accounts);
        firstMoved = Traffic.firstAccount(0) + accounts / 2;
        hotPayee = firstMoved + accounts / 8;
        hotPayer = firstMoved + accounts / 4;
    }

    static void run(Lab lab) {
        lab.report.add("## A move under load");
        new MoveSuite(lab).measure();
    }

    private void measure() {
        Lab.Database target = lab.newDatabase(2);
        Lab.Database witness = lab.newDatabase(3);
        for (String name : List.of("First instance", "Second instance")) {
            instances.add(lab.enter(
                    new HandfastServer(lab, name, books).withSharedLog(witness).database("c", target)));
        }
        books.keepGrowing();
        long stored = lab.options.stored();
        fill(
                stored / 5,
                payment -> redirected(fromA(payment), hotPayer, fromA(payment).to()));
        fill(stored / 5, payment -> redirected(payment, fromA(payment).to(), hotPayee));
        fill(stored - stored / 5, MoveSuite::fromA);
        spell(lab.options.warmUp());
        books.settle();

        List<Spell> before = atRest();
        String held = "Shard a has %s transfers. The hot payee has %s entries, and the hot payer %s."
                .formatted(
                        onA("SELECT to_char(count(*), 'FM9G999G999G999') FROM ledger.transfer"),
                        entriesOf(hotPayee),
                        entriesOf(hotPayer));
        ServiceClient client = instances.get(0).service().client();
        long began = System.nanoTime();
        JsonNode move = client.move(firstMoved, Traffic.firstAccount(1) - 1, "c")
                .expect(202)
                .json();
        List<Spell> during = new ArrayList<>();
        while (move.required("state").asString().equals("RUNNING")) {
            during.add(spell(SPELL));
            move = client.get("/ops/moves/" + move.required("id").asString())
                    .expect(200)
                    .json();
            Report.progress(
                    "%s%%, %s s left, waiting for %s",
                    move.get("percent"), move.get("secondsLeft"), move.get("waitingFor"));
        }
        double seconds = (System.nanoTime() - began) / 1e9;
        List<Spell> after = atRest();

        books.include(target);
        books.settle();
        instances.get(1).audit();
        // The JVMs may still have been compiling before the move, which would flatter it.
        double baseline = Math.max(
                Standing.median(before.stream().mapToDouble(Spell::rate)),
                Standing.median(after.stream().mapToDouble(Spell::rate)));
        lab.report.add(held
                + Report.format(
                        " %,d accounts moved in %.0f s.",
                        move.required("accountsMoved").asLong(), seconds));
        lab.report.table(
                "When | Transfers/s | Ratio to the faster rest | Slowest spell's ratio | Failed | p99 ms | Slowest ms",
                List.of(
                        row("Before", before, baseline),
                        row("During", during, baseline),
                        row("After, on three shards", after, baseline)));
    }

    private String onA(String sql) {
        return books.shards().get(0).query(sql).get(0);
    }

    private String entriesOf(long account) {
        return Report.format("%,d", Long.parseLong(onA("SELECT last_seq FROM ledger.account WHERE id = " + account)));
    }

    private void fill(long transfers, UnaryOperator<Traffic.Payment> twist) {
        long goal = books.stored() + transfers;
        Workload bulk = Workload.bulk(lab.options);
        while (books.stored() < goal) {
            books.note(HttpLoad.run(
                            instances.get(0).service().port(),
                            bulk,
                            books.traffic(bulk).twisted(twist),
                            lab.options.step())
                    .tally());
        }
        Report.progress("Stored %,d transfers", books.stored());
    }

    private static Traffic.Payment fromA(Traffic.Payment payment) {
        return redirected(payment, Math.min(payment.from(), payment.to()), Math.max(payment.from(), payment.to()));
    }

    private static Traffic.Payment redirected(Traffic.Payment payment, long from, long to) {
        return new Traffic.Payment(payment.key(), from, to, payment.amount());
    }

    /** The two accounts stay hot: each has one payment in twenty. */
    private Traffic.Payment withHotAccounts(Traffic.Payment payment) {
        long onB = fromA(payment).to();
        return switch (Math.floorMod(payment.key(), 20)) {
            case 0 -> redirected(payment, hotPayer, onB);
            case 1 -> redirected(payment, onB, hotPayee);
            default -> payment;
        };
    }

    private List<Spell> atRest() {
        return Stream.generate(() -> spell(SPELL)).limit(SPELLS_AT_REST).toList();
    }

    private Spell spell(Duration length) {
        Workload share = new Workload(Workload.Kind.RANDOM, Workload.RANDOM.clients() / instances.size());
        List<Run> runs = instances.stream()
                .map(instance -> CompletableFuture.supplyAsync(
                        () -> HttpLoad.run(
                                instance.service().port(),
                                share,
                                books.traffic(share).twisted(this::withHotAccounts),
                                length),
                        work -> new Thread(work).start()))
                .toList()
                .stream()
                .map(CompletableFuture::join)
                .toList();
        runs.forEach(run -> books.note(run.tally()));
        Spell spell = new Spell(
                runs.stream().mapToDouble(Run::rate).sum(),
                runs.stream().mapToLong(run -> run.tally().failed()).sum(),
                runs.stream().mapToDouble(Run::p99Millis).max().orElseThrow(),
                runs.stream().mapToDouble(Run::maxMillis).max().orElseThrow());
        Report.progress(
                "%,.0f a second, %d failed, the slowest in %.0f ms", spell.rate(), spell.failed(), spell.maxMillis());
        return spell;
    }

    private static String row(String when, List<Spell> spells, double baseline) {
        double rate = Standing.median(spells.stream().mapToDouble(Spell::rate));
        return Report.format(
                "%s | %,.0f | %.2fx | %.2fx | %d | %.0f | %.0f",
                when,
                rate,
                rate / baseline,
                spells.stream().mapToDouble(Spell::rate).min().orElseThrow() / baseline,
                spells.stream().mapToLong(Spell::failed).sum(),
                Standing.median(spells.stream().mapToDouble(Spell::p99Millis)),
                spells.stream().mapToDouble(Spell::maxMillis).max().orElseThrow());
    }
}
