package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What has really been decided, kept beside the shards, and the checks that need only them. */
final class Books {

    private final World world;

    /** The last row that any batch has decided under each key. Moves must bring every one of them to its owner. */
    private final Map<Table<?>, Map<Object, Row>> decided = new HashMap<>();

    /** By account, the last entry that any shard has shown. */
    private final Map<Long, Long> shown = new TreeMap<>();

    private final Set<Long> owned = new HashSet<>();

    private final Decoded decoded = new Decoded(this::row);

    Books(World world) {
        this.world = world;
    }

    private Map<Object, Row> decided(Table<?> table) {
        return decided.computeIfAbsent(table, unused -> new LinkedHashMap<>());
    }

    List<Table<?>> tablesWritten() {
        return Tables.all().stream().filter(table -> !decided(table).isEmpty()).toList();
    }

    Collection<Row> rows(Table<?> table) {
        return decided(table).values();
    }

    Row row(Table<?> table, Object key) {
        return decided(table).get(key);
    }

    Account account(long id) {
        return row(Tables.ACCOUNT, id) == null ? null : decoded.account(row(Tables.ACCOUNT, id));
    }

    Hold hold(String id) {
        Row row = row(Tables.HOLD, id);
        return row == null ? null : decoded.hold(row).given(account(row.owner()).state());
    }

    /** The transfers, stored refusals and placements of holds. */
    List<Transfer> outcomes() {
        return Stream.concat(
                        decided(Tables.TRANSFER).values().stream().map(decoded::transfer),
                        decided(Tables.HOLD).values().stream()
                                .map(row -> decoded.hold(row).placement()))
                .toList();
    }

    Map<Long, Long> shown() {
        return new TreeMap<>(shown);
    }

    void shown(List<Row> rows) {
        rows.stream()
                .filter(row -> row.table() == Tables.ACCOUNT)
                .forEach(row -> shown.merge(row.owner(), row.number("last_seq"), Math::max));
    }

    /** Takes in one branch of a batch. */
    void decided(SimShard.Session session) {
        List<Row> rows = session.writtenRows();
        world.follower.decided(session.writtenParts());
        for (Row row : rows) {
            Object key = SimShard.keyOf(row);
            Account before = account(row.owner());
            if (row.table() == Tables.ENTRY) {
                boolean changed = rows.stream()
                        .anyMatch(other -> other.owner() == row.owner()
                                && (other.table() == Tables.CHANGE || other.table() == Tables.MARK));
                boolean forced = world.follower.isForced(row.text("transfer_id"));
                AccountState.Status status =
                        before == null ? null : before.state().status();
                world.require(
                        row(Tables.ENTRY, key) == null,
                        Promise.MONEY_IS_CONSERVED,
                        () -> "Entry " + key + " is written twice");
                world.require(
                        changed
                                || forced
                                || status == AccountState.Status.OPEN
                                || (status == AccountState.Status.RECEIVE_ONLY && row.number("amount") > 0),
                        Promise.ANSWERS_ARE_TRUE,
                        () -> "Entry " + key + " is written on " + before);
            } else if (row.table() == Tables.HOLD) {
                Hold hold = hold((String) key);
                world.require(
                        hold == null
                                || hold.status() == Hold.Status.HELD
                                || (hold.status() == Hold.Status.EXPIRED
                                        && row.text("status").equals("EXPIRED")),
                        Promise.A_HOLD_ENDS_ONCE,
                        () -> hold + " ends again");
            } else if (row.table() == Tables.MARK) {
                world.require(before == null, Promise.ONE_OWNER_FOR_EACH_ID, () -> before + " is opened again");
            }
        }
        rows.forEach(row -> decided(row.table()).put(SimShard.keyOf(row), row));
    }

    private static ShardRanges mapOn(Server server) {
        return new SimMapStore(server.shard.look()).read();
    }

    /** Holds whenever no commit is half-way. */
    void checkOwners() {
        for (long id : World.IDS) {
            int owners = 0;
            for (Server server : world.servers.values()) {
                boolean owns = server.shard.name.equals(mapOn(server).shardOf(id));
                owners += owns ? 1 : 0;
                world.require(
                        owns || server.shard.look().get(Tables.ACCOUNT, id) == null,
                        Promise.ONE_OWNER_FOR_EACH_ID,
                        () -> "Account " + id + " lies on " + server.shard.name + ", which does not own it");
            }
            int count = owners;
            world.require(
                    count == 1 || (count == 0 && !owned.contains(id)),
                    Promise.ONE_OWNER_FOR_EACH_ID,
                    () -> "The id " + id + " has " + count + " owners");
            if (count == 1) {
                owned.add(id);
            }
        }
    }

    /** The ids that are changing hands, and have two owners or none. */
    List<Long> disputed() {
        return World.IDS.stream()
                .filter(id -> world.servers.values().stream()
                                .filter(server ->
                                        server.shard.name.equals(mapOn(server).shardOf(id)))
                                .count()
                        != (owned.contains(id) ? 1 : 0))
                .toList();
    }

    List<Move> moves() {
        return world.servers.values().stream()
                .flatMap(server -> new SimMoveStore(server.shard.look()).all())
                .toList();
    }

    ShardRanges map() {
        return ShardRanges.merge(
                world.servers.values().stream().collect(Collectors.toMap(server -> server.shard.name, Books::mapOn)));
    }

    /** Once everything has ended. */
    void check() {
        checkOwners();
        checkRows();
        Map<Long, Long> balances = new HashMap<>();
        Map<Long, Long> entries = new HashMap<>();
        Map<Purpose.Kind, Map<String, Long>> drawn = new HashMap<>();
        Map<List<?>, Long> paidBack = new HashMap<>();
        Map<String, Transfer> byId = outcomes().stream().collect(Collectors.toMap(Transfer::id, one -> one));
        for (Transfer transfer : byId.values()) {
            Purpose purpose = transfer.request().purpose();
            for (Leg leg : transfer.refusal() == null && !transfer.isHold()
                    ? transfer.request().legs()
                    : List.<Leg>of()) {
                balances.merge(leg.from(), -leg.amount(), Long::sum);
                balances.merge(leg.to(), leg.amount(), Long::sum);
                Stream.of(leg.from(), leg.to()).forEach(id -> entries.merge(id, 1L, Long::sum));
                if (purpose != null) {
                    long sum = drawn.computeIfAbsent(purpose.kind(), kind -> new HashMap<>())
                            .merge(purpose.subject(), leg.amount(), Long::sum);
                    boolean capture = purpose.kind() == Purpose.Kind.CAPTURE;
                    world.require(
                            sum <= byId.get(purpose.subject()).request().total()
                                    && (!capture
                                            || purpose.keepsRest()
                                            || transfer.id()
                                                    .equals(hold(purpose.subject())
                                                            .transferId())),
                            capture ? Promise.A_HOLD_ENDS_ONCE : Promise.MONEY_IS_CONSERVED,
                            () -> transfer + " takes more than is left");
                    if (!capture) {
                        long back = paidBack.merge(
                                List.of(purpose.subject(), leg.to(), leg.from()), leg.amount(), Long::sum);
                        long paid = byId.get(purpose.subject()).request().legs().stream()
                                .filter(one -> one.from() == leg.to() && one.to() == leg.from())
                                .mapToLong(Leg::amount)
                                .sum();
                        world.require(
                                back <= paid,
                                Promise.MONEY_IS_CONSERVED,
                                () -> transfer + " pays a leg back more than it moved");
                    }
                }
            }
        }
        for (Row row : rows(Tables.HOLD)) {
            Hold hold = hold(row.text("id"));
            world.require(
                    hold.captured()
                            == drawn.getOrDefault(Purpose.Kind.CAPTURE, Map.of())
                                    .getOrDefault(hold.id(), 0L),
                    Promise.A_HOLD_ENDS_ONCE,
                    () -> hold + " differs from its captures");
        }
        for (long id : World.IDS) {
            checkAccount(id, balances.getOrDefault(id, 0L), entries.getOrDefault(id, 0L));
        }
    }

    private void checkAccount(long id, long paid, long entries) {
        Account account = account(id);
        if (account == null) {
            world.require(
                    entries == 0,
                    Promise.MONEY_IS_CONSERVED,
                    () -> "Money went to or from " + id + ", which does not exist");
            return;
        }
        world.require(
                account.balance() == account.openingBalance() + paid
                        && account.lastEntry() == entries
                        && (account.available() >= 0
                                || outcomes().stream()
                                        .anyMatch(one -> one.request().forced()
                                                && one.request().accounts().contains(id))),
                Promise.MONEY_IS_CONSERVED,
                () -> account + " has had " + paid + " in " + entries + " entries");
        long held = decided(Tables.HOLD).values().stream()
                .filter(row -> row.owner() == id)
                .map(row -> hold(row.text("id")))
                .filter(hold -> hold.status() == Hold.Status.HELD)
                .mapToLong(Hold::rest)
                .sum();
        world.require(
                account.state().held() == held, Promise.A_HOLD_ENDS_ONCE, () -> account + " has open holds of " + held);
    }

    /** It goes by the registry, and so covers a new table unasked. */
    private void checkRows() {
        ShardRanges map = map();
        for (Table<?> table : Tables.all()) {
            world.servers.forEach((name, server) -> server.shard
                    .look()
                    .rows(table)
                    .forEach(row -> world.require(
                            name.equals(map.shardOf(row.owner())),
                            Promise.MOVES_END_AND_LEAVE_NOTHING,
                            () -> name + " keeps " + table.name() + SimShard.values(row))));
            if (table.travel() != Table.Travel.NEVER) {
                decided(table).forEach((key, row) -> {
                    Row stored = (Row) world.servers
                            .get(map.shardOf(row.owner()))
                            .shard
                            .look()
                            .get(table, key);
                    world.require(
                            stored != null
                                    && (stored == row || SimShard.values(stored).equals(SimShard.values(row))),
                            Promise.NO_ROW_IS_LOST,
                            () -> "Its owner lacks " + table.name() + SimShard.values(row));
                });
            }
        }
    }
}
