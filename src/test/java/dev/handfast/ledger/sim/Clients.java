package dev.handfast.ledger.sim;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Searches;
import dev.handfast.ledger.Statements;
import dev.handfast.ledger.lookups.TransferLookups;
import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.commands.CommandRules;
import dev.handfast.ledger.model.commands.MoneyRules;
import dev.handfast.ledger.model.commands.Portion;
import dev.handfast.ledger.model.commands.Rehearsal;
import dev.handfast.ledger.model.commands.Requests;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Search;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.ledger.tables.Tables;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** Sends commands and reads to any instance. It checks each answer at once where it can, and leaves the rest to {@link Answers}. */
final class Clients {

    private final World world;
    private final Answers answers;
    private final Supplier<Instance> instances;
    private final List<Command> keyed = new ArrayList<>();
    private final List<Transfer> transfers = new ArrayList<>();
    private final List<String> transferIds = new ArrayList<>();
    private final List<HoldId> holds = new ArrayList<>();
    private final Map<Object, Instance> waiting = new LinkedHashMap<>();

    /** The ids that most requests are about just now. */
    private List<Long> focus = List.of();

    Clients(World world, Answers answers, Supplier<Instance> instances) {
        this.world = world;
        this.answers = answers;
        this.instances = instances;
    }

    boolean areWaiting() {
        return waiting.values().stream().anyMatch(instance -> instance.alive);
    }

    void act() {
        int dice = world.random.nextInt(100);
        if (dice < 64) {
            send(command());
        } else {
            read(anyId());
        }
    }

    void open(long id) {
        send(new Command.Open(Account.opening(id, "EUR", 100, 0)));
        if (world.chance(0.3)) {
            // As a client does that has not waited for the answer.
            send(new Command.PlaceHold(Requests.request(
                    null, List.of(new Leg(id, id == 1 ? 2 : 1, 1)), world.newId("r"), Purpose.hold(0))));
        }
    }

    /** A payment or a read, or sometimes anything, about these ids. */
    void actOn(List<Long> ids) {
        focus = ids;
        int dice = world.random.nextInt(10);
        if (dice < 4) {
            send(new Command.Pay(Requests.request(world.newId("k"), List.of(leg()), world.newId("r"))));
        } else if (dice < 8) {
            read(anyId());
        } else {
            act();
        }
        focus = List.of();
    }

    private long anyId() {
        return world.pick(!focus.isEmpty() && world.chance(0.7) ? focus : World.IDS);
    }

    /** Mostly one that exists. */
    private long account() {
        long id = anyId();
        return world.books.account(id) != null || world.chance(0.25) ? id : account();
    }

    private long other(long id) {
        long other = account();
        return other == id ? other(id) : other;
    }

    private Leg leg() {
        long from = account();
        long to = account();
        return from == to ? leg() : new Leg(from, to, 1 + world.upTo(world.chance(0.1) ? 200 : 20));
    }

    private Command command() {
        String key = world.chance(0.75) ? world.newId("k") : null;
        int dice = world.random.nextInt(100);
        if (dice < 18 && !keyed.isEmpty()) {
            return keyed.get(keyed.size() - 1 - (int) world.upTo(world.chance(0.5) ? 0 : keyed.size() - 1));
        } else if (dice < 28 && !holds.isEmpty()) {
            HoldId hold = world.pick(holds);
            List<Share> shares = world.chance(0.3)
                    ? List.of(new Share(other(hold.payer()), 1 + world.upTo(5)), new Share(hold.payee(), 2))
                    : List.of();
            return new Command.Capture(key, hold, portion(world.upTo(3), shares), world.chance(0.5));
        } else if (dice < 33 && !holds.isEmpty()) {
            return new Command.Release(world.pick(holds));
        } else if (dice < 42 && !transfers.isEmpty()) {
            Transfer original = world.pick(transfers);
            int legs = original.request().legs().size();
            List<Share> shares =
                    world.chance(0.6) ? List.of(new Share(world.upTo(legs - 1), 1 + world.upTo(12))) : List.of();
            return new Command.Reverse(
                    key, original, portion(legs > 1 ? 0 : world.upTo(8), shares), world.newId("r"), world.chance(0.1));
        } else if (dice >= 42 && dice < 48) {
            return new Command.Change(
                    account(),
                    world.chance(0.35)
                            ? world.pick(List.of(AccountState.Status.FROZEN, AccountState.Status.RECEIVE_ONLY))
                            : AccountState.Status.OPEN,
                    null);
        } else if (dice >= 48 && dice < 56) {
            return new Command.Open(Account.opening(anyId(), "EUR", 100, 0).with(new Opening(0, metadata())));
        } else if (dice >= 56 && dice < 72) {
            return new Command.PlaceHold(new TransferRequest(
                    key,
                    List.of(leg()),
                    world.newId("r"),
                    Purpose.hold(world.pick(List.of(0, 1, 2, 3_600))),
                    metadata(),
                    false));
        }
        TransferRequest request = new TransferRequest(
                key,
                world.chance(0.3) ? List.of(leg(), leg()) : List.of(leg()),
                world.newId("r"),
                null,
                metadata(),
                world.chance(0.04));
        return dice >= 97 ? new Command.DryRun(request, new Rehearsal()) : new Command.Pay(request);
    }

    private Metadata metadata() {
        return world.chance(0.6) ? Metadata.NONE : Metadata.of(Map.of("order", "o" + world.upTo(1), "note", ""));
    }

    private Portion portion(long amount, List<Share> shares) {
        return new Portion(shares.isEmpty() ? amount : 0, shares, world.chance(0.2) ? metadata() : null);
    }

    private void send(Command command) {
        Set<Long> existing = world.books.shown().keySet();
        boolean holdExists =
                command.hold() != null && world.books.hold(command.hold().toString()) != null;
        if (command.ownedKey() != null && !(command instanceof Command.DryRun) && !keyed.contains(command)) {
            keyed.add(command);
        }
        world.commandsSent.add(command.getClass());
        Consumer<CommandAnswer> answered = answers.sent(command);
        ask(command, (ledger, arrival) -> ledger.submit(command, "tester", arrival), answer -> {
            answered.accept(answer);
            boolean falselyMissing = answer instanceof CommandAnswer.Missing
                    && (command.hold() != null ? holdExists : existing.contains(command.payer()));
            boolean falselyUnknown = answer instanceof CommandAnswer.Refused refused
                    && !refused.replayed()
                    && existing.stream().anyMatch(id -> refused.refusal().equals(MoneyRules.unknown(id)));
            // An id that the settings are handing over is turned away with a 503.
            world.require(
                    !falselyUnknown && (!falselyMissing || command instanceof Command.Open),
                    Promise.NO_FALSE_404,
                    () -> command + " got " + answer);
            if (answer instanceof CommandAnswer.Missing && command.hold() != null) {
                answers.denied(command.hold().toString());
            }
            learn(command, answer);
        });
    }

    private void learn(Command command, CommandAnswer answer) {
        if (answer instanceof CommandAnswer.Applied applied) {
            Transfer transfer = applied.transfer();
            world.seen.add(
                    applied.replayed()
                            ? Event.REPLAYED
                            : !applied.everywhere()
                                    ? Event.COMMITTING
                                    : command instanceof Command.Capture
                                            ? Event.HOLD_CAPTURED
                                            : command instanceof Command.Reverse ? Event.REVERSED : Event.PAID);
            remember(transfer.id());
            Purpose purpose = transfer.request().purpose();
            if (transfer.request().forced()) {
                world.seen.add(Event.FORCED);
            }
            if (purpose != null
                    && (purpose.keepsRest()
                            || (command instanceof Command.Reverse
                                    && !purpose.shares().isEmpty()))) {
                world.seen.add(purpose.keepsRest() ? Event.CAPTURED_IN_PART : Event.REVERSED_BY_LEG);
            }
            if (!transfer.isHold() && CommandRules.checkReversible(transfer, true) == null) {
                transfers.add(transfer);
            }
        } else if (answer instanceof CommandAnswer.Refused refused) {
            world.seen.add(
                    refused.refusal().reason() == Refusal.Reason.ACCOUNT_FROZEN ? Event.ACCOUNT_FROZEN : Event.REFUSED);
            remember(refused.id());
        } else if (answer instanceof CommandAnswer.Unknown unknown) {
            world.seen.add(Event.UNKNOWN);
            remember(unknown.id());
            if (unknown.id() != null) {
                world.later(world.upTo(20 * world.latency), () -> find(unknown.id()));
            }
        } else if (answer instanceof CommandAnswer.InProgress) {
            world.seen.add(Event.IN_PROGRESS);
        } else if (answer instanceof CommandAnswer.Done done && done.hold() != null) {
            saw(done.hold());
        }
    }

    private void remember(String id) {
        if (id != null) {
            HoldId.parse(id).ifPresentOrElse(holds::add, () -> transferIds.add(id));
        }
    }

    private void saw(Hold hold) {
        if (hold.status() != Hold.Status.HELD) {
            world.seen.add(
                    hold.status() == Hold.Status.EXPIRED
                            ? Event.HOLD_EXPIRED
                            : hold.status() == Hold.Status.RELEASED ? Event.HOLD_RELEASED : Event.HOLD_CAPTURED);
            answers.ended(hold);
        }
    }

    private void read(long id) {
        Map<Long, Long> shown = world.books.shown();
        int dice = world.random.nextInt(18);
        if (dice >= 16) {
            search();
        } else if (dice == 15) {
            world.follower.read(this);
        } else if (dice == 14) {
            readTrialBalance(world.times.anyTime());
        } else if (dice >= 10) {
            readThePast(id, world.times.anyTime(), dice < 12);
        } else if (dice < 2 && !transferIds.isEmpty()) {
            find(world.pick(transferIds));
        } else if (dice < 4 && !holds.isEmpty()) {
            find(world.pick(holds).toString());
        } else if (dice == 4) {
            ask(
                    "list",
                    (ledger, arrival) -> ledger.accounts().list(0, 100, arrival),
                    page -> shown.keySet()
                            .forEach(one -> check(
                                    one,
                                    page.items().stream()
                                            .filter(account -> account.id() == one)
                                            .findFirst(),
                                    shown)));
        } else if (dice < 7) {
            Statements.Selection all = new Statements.Selection(0, Long.MAX_VALUE, null, null, false);
            ask("statement " + id, (ledger, arrival) -> ledger.statements().read(id, all, 1_000, arrival), found -> {
                check(id, found.map(Statements.Part::account), shown);
                found.ifPresent(part -> world.require(
                        part.entries().size() == part.account().lastEntry(),
                        Promise.ANSWERS_ARE_TRUE,
                        () -> "A statement has gaps: " + part));
            });
        } else {
            ask(
                    "account " + id,
                    (ledger, arrival) -> ledger.accounts().find(id, arrival),
                    found -> check(id, found, shown));
        }
    }

    /** It must find whatever had been decided when it was asked for. */
    private void search() {
        List<Transfer> applied = world.books.outcomes().stream()
                .filter(one -> one.refusal() == null)
                .toList();
        Transfer latest = applied.isEmpty() ? null : world.pick(applied);
        Search search = latest != null && latest.request().key() != null && world.chance(0.5)
                ? new Search(
                        latest.isHold(),
                        latest.request().payer(),
                        "",
                        latest.request().key())
                : new Search(world.chance(0.3), null, "order", "o" + world.upTo(1));
        ask(
                search,
                (ledger, arrival) -> search.holds()
                        ? ledger.searches()
                                .holds(search, Search.START, 100, arrival)
                                .thenApply(page -> new Searches.Results<>(
                                        page.items().stream()
                                                .map(Hold::placement)
                                                .toList(),
                                        page.next()))
                        : ledger.searches()
                                .transfers(search, Search.START, 100, arrival)
                                .thenApply(page -> new Searches.Results<>(
                                        page.items().stream()
                                                .map(TransferLookups.Found::transfer)
                                                .toList(),
                                        page.next())),
                found -> {
                    found.items().forEach(one -> world.seen.add(Event.FOUND));
                    world.require(
                            found.next() != null
                                    || found.items()
                                            .containsAll(applied.stream()
                                                    .filter(search::matches)
                                                    .toList()),
                            Promise.A_SEARCH_MISSES_NOTHING,
                            () -> search + " found only " + found);
                    world.require(
                            world.books.outcomes().containsAll(found.items())
                                    && Set.copyOf(found.items()).size()
                                            == found.items().size(),
                            Promise.ANSWERS_ARE_TRUE,
                            () -> search + " found " + found);
                });
    }

    /** An opening follows closely, as the one that could change the answer would. */
    void readTrialBalance(long micros) {
        ask(
                "trial balance at " + micros,
                (ledger, arrival) ->
                        ledger.trialBalances().at(micros, 0, arrival).thenCompose(all -> all.page(-1, 100, arrival)),
                part -> {
                    if (!part.accounts().isEmpty() && part.accounts().get(0).isFinal()) {
                        world.times.served(micros, part.accounts());
                        world.later(world.upTo(60 * world.latency), () -> open(anyId()));
                    }
                });
    }

    /** A payment follows closely, as the one that could change the answer would. */
    void readThePast(long id, long micros, boolean balance) {
        Statements.Selection until = new Statements.Selection(0, Long.MAX_VALUE, null, micros, false);
        Runnable pay = () ->
                send(new Command.Pay(Requests.request(null, List.of(new Leg(other(id), id, 1)), world.newId("r"))));
        if (balance) {
            ask(
                    "balance of " + id + " at " + micros,
                    (ledger, arrival) -> ledger.statements().at(id, micros, arrival),
                    found -> found.ifPresent(past -> {
                        world.times.served(id, micros, past);
                        world.later(world.upTo(60 * world.latency), pay);
                    }));
        } else {
            ask(
                    "statement " + id + " until " + micros,
                    (ledger, arrival) -> ledger.statements().read(id, until, 1_000, arrival),
                    found -> found.ifPresent(part -> world.times.served(id, micros, part)));
        }
    }

    private void check(long id, Optional<Account> found, Map<Long, Long> shown) {
        world.require(
                found.isPresent() || !shown.containsKey(id),
                Promise.NO_FALSE_404,
                () -> "Account " + id + " is denied");
        found.ifPresentOrElse(
                account -> world.require(
                        account.lastEntry() >= shown.getOrDefault(id, 0L),
                        Promise.NO_STALE_READ,
                        () -> account + " is served after entry " + shown.get(id)),
                () -> world.seen.add(Event.TRUE_404));
    }

    /** A transfer or a hold that is denied must never come to exist. */
    private void find(String id) {
        Optional<HoldId> hold = HoldId.parse(id);
        if (hold.isPresent()) {
            long asked = world.times.now();
            ask("hold " + id, (ledger, arrival) -> ledger.holds().find(hold.get(), arrival), found -> {
                found.ifPresentOrElse(this::saw, () -> answers.denied(id));
                found.ifPresent(one -> world.times.shown(one, asked));
            });
        } else {
            ask("transfer " + id, (ledger, arrival) -> ledger.lookups().find(id, arrival), found -> {
                world.require(
                        found.isEmpty() || world.books.row(Tables.TRANSFER, id) != null,
                        Promise.ANSWERS_ARE_TRUE,
                        () -> id + " is shown, and not decided");
                if (found.isEmpty()) {
                    answers.denied(id);
                }
            });
        }
    }

    <T> void ask(Object what, BiFunction<Ledger, Long, CompletableFuture<T>> request, Consumer<T> check) {
        Instance instance = instances.get();
        if (instance == null) {
            return;
        }
        String number = world.newId("q");
        world.log(() -> instance + " gets " + number + ": "
                + (what instanceof Command.DryRun dry ? "dry " + dry.request() : what));
        waiting.put(number, instance);
        CompletableFuture.completedFuture(instance.ledger)
                .thenCompose(ledger -> request.apply(ledger, instance.host.nanoTime()))
                .handle((answer, failure) -> {
                    waiting.remove(number);
                    if (instance.alive) {
                        world.log(() -> instance + " answers " + number + ": " + (failure == null ? answer : failure));
                        if (failure == null) {
                            check.accept(answer);
                        } else if (!Instance.isOrdinary(failure)) {
                            world.unexpected(failure.getCause());
                        }
                    }
                    return true;
                })
                .exceptionally(failure -> {
                    world.unexpected(failure.getCause());
                    return false;
                });
    }
}
