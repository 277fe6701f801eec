package dev.handfast.ledger.sim;

import dev.handfast.ledger.Statements;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.tables.Decoders;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import dev.handfast.ledger.time.Clocks;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** Holds what is said about the past to what is decided later, and every date and term to the true time. */
final class Times {

    /** The shards' skew, and what the ledger tolerates. Each leap is longer. */
    private static final long SLACK = World.SKEW + Clocks.TOLERANCE_MICROS;

    private final World world;
    private final List<Runnable> finalAnswers = new ArrayList<>();
    private final Set<Instance> started = new HashSet<>();

    /** The shards whose clocks were wrong when the instance last looked. */
    private final Map<Instance, Set<Server>> seenWrong = new HashMap<>();

    /** False once an instance had nothing to tell a leap by: it was the first clock that it read, or two shards had leapt. */
    private boolean knowable = true;

    Times(World world) {
        this.world = world;
    }

    boolean isKnowable() {
        return knowable;
    }

    long now() {
        return World.EPOCH + world.now();
    }

    /** Returns what to run if the reading reaches the instance. */
    Runnable clockRead(Instance instance, Server server) {
        boolean wrong = server.clockError != 0;
        knowable &= leapt() < 2;
        return () -> {
            Set<Server> seen = seenWrong.computeIfAbsent(instance, same -> new HashSet<>());
            if (wrong) {
                seen.add(server);
            } else {
                seen.remove(server);
            }
            knowable &= seen.size() < 2 && !(started.add(instance) && (wrong || instance.host.clockError != 0));
        };
    }

    private long leapt() {
        return world.servers.values().stream()
                .filter(server -> server.clockError != 0)
                .count();
    }

    /** Mostly one so recent that a transaction may still be dated before it. */
    long anyTime() {
        return now()
                + world.pick(
                        List.of(0L, 200 * World.MILLIS, 500 * World.MILLIS, -300 * World.MILLIS, 60 * World.SECONDS))
                + world.upTo(100 * World.MILLIS);
    }

    void served(long id, long micros, Statements.Past past) {
        if (isFinal(past.isFinal(), micros)) {
            finalAnswers.add(() -> {
                long balance = upTo(Tables.ENTRY, id, micros)
                        .reduce((one, later) -> later)
                        .map(row -> row.number("balance"))
                        .orElse(past.account().openingBalance());
                String status = upTo(Tables.CHANGE, id, micros)
                        .reduce((one, later) -> later)
                        .map(row -> row.text("status"))
                        .orElse("OPEN");
                world.require(
                        past.balance() == balance && past.status().name().equals(status),
                        Promise.THE_PAST_NEVER_CHANGES,
                        () -> "At %s it was %s, and became %s and %s".formatted(micros, past, balance, status));
            });
        }
    }

    void served(long id, long untilMicros, Statements.Part part) {
        if (isFinal(part.isFinal(), untilMicros - 1)) {
            finalAnswers.add(() -> world.require(
                    part.entries()
                            .equals(upTo(Tables.ENTRY, id, untilMicros - 1)
                                    .map(Decoders::entry)
                                    .toList()),
                    Promise.THE_PAST_NEVER_CHANGES,
                    () -> "Until " + untilMicros + " it was " + part));
        }
    }

    /** For all the pages of a trial balance. */
    void served(long micros, List<Statements.Past> all) {
        world.seen.add(Event.TRIAL_BALANCE);
        all.forEach(past -> served(past.account().id(), micros, past));
        world.require(
                all.stream()
                                .mapToLong(
                                        past -> past.balance() - past.account().openingBalance())
                                .sum()
                        == 0,
                Promise.MONEY_IS_CONSERVED,
                () -> "The trial balance at " + micros + " is " + all);
        finalAnswers.add(() -> world.books
                .rows(Tables.OPENING)
                .forEach(row -> world.require(
                        Micros.of(row.time("opened_at")) > micros
                                || all.stream().anyMatch(past -> past.account().id() == row.owner()),
                        Promise.THE_PAST_NEVER_CHANGES,
                        () -> "The trial balance at " + micros + " lacks " + SimShard.values(row))));
    }

    private boolean isFinal(boolean said, long micros) {
        world.seen.add(said ? Event.PAST_SERVED : Event.FUTURE_MARKED);
        require(!said || micros <= now() + SLACK, () -> micros + " is called final");
        return said;
    }

    private Stream<Row> upTo(Table<?> table, long id, long micros) {
        return world.books.rows(table).stream()
                .filter(row -> row.owner() == id && Micros.of(row.time("created_at")) <= micros)
                .sorted(Comparator.comparingLong(row -> row.number("seq")));
    }

    /** For the rows of a transaction that began at this time. */
    void decided(List<Row> rows, long began) {
        for (Row row : rows) {
            String column = row.table() == Tables.HOLD ? "changed_at" : "created_at";
            if (row.table().columns().stream().anyMatch(one -> one.name().equals(column))) {
                long micros = Micros.of(row.time(column));
                require(
                        micros >= began - SLACK && micros <= now() + SLACK,
                        () -> row.table().name() + SimShard.values(row) + " is dated at " + now());
                if (knowable && leapt() > 0) {
                    world.seen.add(Event.DATED_DURING_A_LEAP);
                }
            } else if (row.table() == Tables.STATE) {
                require(
                        row.number("expired_until") <= now() + SLACK,
                        () -> "A hold of " + row.owner() + " ends early, at " + now());
            }
        }
    }

    /** For a hold that was asked for at this time. */
    void shown(Hold hold, long asked) {
        require(
                hold.status() != Hold.Status.HELD || hold.deadline() > asked - SLACK,
                () -> hold + " outlasts its term, at " + asked);
    }

    private void require(boolean kept, Supplier<String> story) {
        world.require(kept || !knowable, Promise.A_LEAP_LEAVES_NO_TRACE, story);
    }

    /** Once everything has ended. */
    void check() {
        finalAnswers.forEach(Runnable::run);
    }
}
