package dev.handfast.ledger.sim;

import dev.handfast.ledger.Searches;
import dev.handfast.ledger.Statements;
import dev.handfast.ledger.lookups.TransferLookups;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.Requests;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Search;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.tables.Tables;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** What {@link Clients} read: accounts, the past, searches, and the transfers and holds that they have heard of. */
final class Reads {

    final List<HoldId> holds = new ArrayList<>();

    private final World world;
    private final Answers answers;
    private final Clients clients;
    private final List<String> transferIds = new ArrayList<>();

    Reads(World world, Answers answers, Clients clients) {
        this.world = world;
        this.answers = answers;
        this.clients = clients;
    }

    void remember(String id) {
        if (id != null) {
            HoldId.parse(id).ifPresentOrElse(holds::add, () -> transferIds.add(id));
        }
    }

    void saw(Hold hold) {
        if (hold.status() != Hold.Status.HELD) {
            world.seen.add(
                    hold.status() == Hold.Status.EXPIRED
                            ? Event.HOLD_EXPIRED
                            : hold.status() == Hold.Status.RELEASED ? Event.HOLD_RELEASED : Event.HOLD_CAPTURED);
            answers.ended(hold);
        }
    }

    void read(long id) {
        Map<Long, Long> shown = world.books.shown();
        int dice = world.random.nextInt(18);
        if (dice >= 16) {
            search();
        } else if (dice == 15) {
            world.follower.read(clients);
        } else if (dice == 14) {
            readTrialBalance(world.times.anyTime());
        } else if (dice >= 10) {
            readThePast(id, world.times.anyTime(), dice < 12);
        } else if (dice < 2 && !transferIds.isEmpty()) {
            find(world.pick(transferIds));
        } else if (dice < 4 && !holds.isEmpty()) {
            find(world.pick(holds).toString());
        } else if (dice == 4) {
            clients.ask(
                    "list",
                    (ledger, arrival) -> ledger.accounts().list(0, 100, arrival, bytes -> {}),
                    page -> shown.keySet()
                            .forEach(one -> check(
                                    one,
                                    page.items().stream()
                                            .filter(account -> account.id() == one)
                                            .findFirst(),
                                    shown)));
        } else if (dice < 7) {
            Statements.Selection all = new Statements.Selection(0, Long.MAX_VALUE, null, null, false);
            clients.ask(
                    "statement " + id,
                    (ledger, arrival) -> ledger.statements().read(id, all, 1_000, arrival),
                    found -> {
                        check(id, found.map(Statements.Part::account), shown);
                        found.ifPresent(part -> world.require(
                                part.entries().size() == part.account().lastEntry(),
                                Promise.ANSWERS_ARE_TRUE,
                                () -> "A statement has gaps: " + part));
                    });
        } else {
            clients.ask(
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
        clients.ask(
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
    private void readTrialBalance(long micros) {
        clients.ask(
                "trial balance at " + micros,
                (ledger, arrival) -> ledger.trialBalances()
                        .at(micros, 0, arrival)
                        .thenCompose(all -> all.page(-1, 100, arrival, bytes -> {})),
                part -> {
                    if (!part.accounts().isEmpty() && part.accounts().get(0).isFinal()) {
                        world.times.served(micros, part.accounts());
                        world.later(world.upTo(60 * world.latency), () -> clients.open(clients.anyId()));
                    }
                });
    }

    /** A payment follows closely, as the one that could change the answer would. */
    void readThePast(long id, long micros, boolean balance) {
        Statements.Selection until = new Statements.Selection(0, Long.MAX_VALUE, null, micros, false);
        Runnable pay = () -> clients.send(
                new Command.Pay(Requests.request(null, List.of(new Leg(clients.other(id), id, 1)), world.newId("r"))));
        if (balance) {
            clients.ask(
                    "balance of " + id + " at " + micros,
                    (ledger, arrival) -> ledger.statements().at(id, micros, arrival),
                    found -> found.ifPresent(past -> {
                        world.times.served(id, micros, past);
                        world.later(world.upTo(60 * world.latency), pay);
                    }));
        } else {
            clients.ask(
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
    void find(String id) {
        Optional<HoldId> hold = HoldId.parse(id);
        if (hold.isPresent()) {
            long asked = world.times.now();
            clients.ask("hold " + id, (ledger, arrival) -> ledger.holds().find(hold.get(), arrival), found -> {
                found.ifPresentOrElse(this::saw, () -> answers.denied(id));
                found.ifPresent(one -> world.times.shown(one, asked));
            });
        } else {
            clients.ask("transfer " + id, (ledger, arrival) -> ledger.lookups().find(id, arrival), found -> {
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
}
