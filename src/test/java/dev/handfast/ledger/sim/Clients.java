package dev.handfast.ledger.sim;

import dev.handfast.ledger.Ledger;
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
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** Sends commands and reads to any instance. It checks each answer at once where it can, and leaves the rest to {@link Answers}. */
final class Clients {

    final Reads reads;

    private final World world;
    private final Answers answers;
    private final Supplier<Instance> instances;
    private final List<Command> keyed = new ArrayList<>();
    private final List<Transfer> transfers = new ArrayList<>();
    private final Map<Object, Instance> waiting = new LinkedHashMap<>();

    /** The ids that most requests are about just now. */
    private List<Long> focus = List.of();

    Clients(World world, Answers answers, Supplier<Instance> instances) {
        this.world = world;
        this.answers = answers;
        this.instances = instances;
        reads = new Reads(world, answers, this);
    }

    boolean areWaiting() {
        return waiting.values().stream().anyMatch(instance -> instance.alive);
    }

    void act() {
        int dice = world.random.nextInt(100);
        if (dice < 64) {
            send(command());
        } else {
            reads.read(anyId());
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
            reads.read(anyId());
        } else {
            act();
        }
        focus = List.of();
    }

    long anyId() {
        return world.pick(!focus.isEmpty() && world.chance(0.7) ? focus : World.IDS);
    }

    /** Mostly one that exists. */
    private long account() {
        long id = anyId();
        return world.books.account(id) != null || world.chance(0.25) ? id : account();
    }

    long other(long id) {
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
        } else if (dice < 28 && !reads.holds.isEmpty()) {
            HoldId hold = world.pick(reads.holds);
            List<Share> shares = world.chance(0.3)
                    ? List.of(new Share(other(hold.payer()), 1 + world.upTo(5)), new Share(hold.payee(), 2))
                    : List.of();
            return new Command.Capture(key, hold, portion(world.upTo(3), shares), world.chance(0.5));
        } else if (dice < 33 && !reads.holds.isEmpty()) {
            return new Command.Release(world.pick(reads.holds));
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

    void send(Command command) {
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
            reads.remember(transfer.id());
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
            reads.remember(refused.id());
        } else if (answer instanceof CommandAnswer.Unknown unknown) {
            world.seen.add(Event.UNKNOWN);
            reads.remember(unknown.id());
            if (unknown.id() != null) {
                world.later(world.upTo(20 * world.latency), () -> reads.find(unknown.id()));
            }
        } else if (answer instanceof CommandAnswer.InProgress) {
            world.seen.add(Event.IN_PROGRESS);
        } else if (answer instanceof CommandAnswer.Done done && done.hold() != null) {
            reads.saw(done.hold());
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
