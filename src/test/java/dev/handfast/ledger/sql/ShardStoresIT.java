package dev.handfast.ledger.sql;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.Requests;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.model.ranges.RangeSettings;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.port.BatchStore;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.ledger.port.RowStore.Position;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.port.ShardException.Kind;
import dev.handfast.ledger.sql.TestShard.Session;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Tables;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

/** The shard port's contract. The simulator's findings are worth only as much as its shard is like the real ones. */
@ParameterizedClass
@ValueSource(strings = {"simulated", "h2", "postgresql"})
class ShardStoresIT {

    private static final IdSpan ALL = new IdSpan(1, 99);
    private static final long NOW = TestShard.NOW;

    @Parameter
    String product;

    @AutoClose
    private TestShard shard;

    @BeforeEach
    void openThreeAccounts() {
        shard = new TestShard(product);
        LongStream.of(1, 2, 3).forEach(id -> shard.run(new Command.Open(Account.opening(id, "EUR", 100, 0))));
    }

    @Test
    void aPreparedTransactionKeepsItsLocksAndShowsNothingUntilItCommits() {
        Session holder = shard.begin();
        String id = shard.apply(holder.on(), pay("k", 1, 2, 30)).id();
        Runnable commit = holder.prepare().get();
        Session other = shard.begin();

        BatchStore.Found found = other.on().batches().lock(new long[] {1, 2, 3, 4}, Map.of(key(1, "k"), 0), false);
        assertThat(found.locked()).containsOnlyKeys(3L);
        assertThat(found.busy()).containsOnly(1L, 2L);
        assertThat(found.earlier()).isEmpty();
        assertThat(other.on().books().account(1).orElseThrow().balance()).isEqualTo(100);
        assertThat(shard.plain().batches().isBeingWritten(id, 1, null)).isTrue();
        assertThat(shard.plain().batches().isBeingWritten("other", 1, "k")).isTrue();
        assertThat(shard.plain().batches().isBeingWritten("other", 2, "k")).isFalse();
        assertFails(Kind.LOCK_TIMEOUT, () -> shard.begin().on().batches().lock(new long[] {1}, Map.of(), true));
        commit.run();

        found = other.on().batches().lock(new long[] {1}, Map.of(key(1, "k"), 0), false);
        assertThat(found.locked().get(1L))
                .isEqualTo(new Account(1, "EUR", 70, 0, 100, 1, NOW, AccountState.initial(0), Opening.UNKNOWN));
        assertThat(found.earlier().get(key(1, "k")).id()).isEqualTo(id);
    }

    @Test
    void anAccountThatIsBeingOpenedIsMissingAndCannotBeOpenedTwice() {
        Command open = new Command.Open(Account.opening(4, "EUR", 0, 0));
        Session first = shard.begin();
        shard.apply(first.on(), open);
        Session second = shard.begin();

        assertThat(second.on().batches().lock(new long[] {4}, Map.of(), false).busy())
                .isEmpty();
        assertFails(Kind.LOCK_TIMEOUT, () -> shard.apply(second.on(), open));
        first.end().accept(false);
        assertThat(shard.plain().books().account(4)).isEmpty();
        shard.run(pay("k", 1, 2, 1));
        assertFails(Kind.DUPLICATE_KEY, () -> shard.run(pay("k", 1, 2, 1)));
    }

    @Test
    void theMapCannotBeLockedForAChangeAndForAReadAtOnce() {
        ShardRanges map = RangeSettings.parse(Map.of("a", "1-99"), Set.of("a")).handing(new IdSpan(50, 60), "b");
        Session reader = shard.begin();
        assertThat(reader.on().map().lock(MapStore.Lock.SHARED_IF_FREE)).isTrue();
        assertFails(Kind.LOCK_TIMEOUT, () -> shard.begin().on().map().lock(MapStore.Lock.EXCLUSIVE));
        reader.end().accept(false);
        String stamp = shard.plain().map().stamp();
        Session writer = shard.begin();
        writer.on().map().lock(MapStore.Lock.EXCLUSIVE);
        writer.on().map().write(map);
        writer.on().map().retire();
        Runnable commit = writer.prepare().get();

        assertThat(shard.begin().on().map().lock(MapStore.Lock.SHARED_IF_FREE)).isFalse();
        assertThat(shard.plain().map().read()).isEqualTo(ShardRanges.NONE);
        assertThat(shard.plain().map().standing()).isEqualTo(new MapStore.Standing(Tables.VERSION, false, false));
        commit.run();
        assertThat(shard.plain().map().read()).isEqualTo(map);
        assertThat(shard.plain().map().stamp()).isNotEqualTo(stamp);
        assertThat(shard.plain().map().standing()).isEqualTo(new MapStore.Standing(Tables.VERSION, true, true));
    }

    @Test
    void aFloorNeverFallsAndOneThatIsInDoubtHoldsUpNoOther() {
        shard.run(new Command.ClosePast(1, 50));
        Session inDoubt = shard.begin();
        inDoubt.on().batches().write(Changes.of(List.of(), 70));
        Runnable commit = inDoubt.prepare().get();

        shard.run(new Command.ClosePast(1, 90));
        commit.run();
        shard.commit(on -> on.batches().write(Changes.of(List.of(), 60)));

        assertThat(shard.begin()
                        .on()
                        .batches()
                        .lock(new long[] {1, 4}, Map.of(), false)
                        .floorMicros())
                .isEqualTo(90);
        assertThat(shard.plain().books().floorMicros()).isEqualTo(90);
    }

    @Test
    void aBatchFailsOnTablesOfALaterVersion() {
        shard.upgrade();

        assertFails(Kind.NEWER_TABLES, () -> shard.run(pay(null, 1, 2, 1)));
    }

    @Test
    void whatABatchWritesIsReadBack() {
        Transfer paid = shard.run(pay("k", 1, 2, 30));
        Transfer refund = shard.run(Requests.reverse("k", paid, 10, "why"));
        Transfer forEver = shard.run(hold("k", 0));
        Transfer soon = shard.run(hold(null, 5));
        Transfer later = shard.run(hold(null, 9));
        shard.run(new Command.Change(1, AccountState.Status.FROZEN, 7L));
        BookStore books = shard.plain().books();
        Account payer = books.account(1).orElseThrow();

        assertThat(books.accounts(new IdSpan(2, 99), 1)).map(Account::balance).containsExactly(120L);
        assertThat(books.entries(1, 1, 9))
                .containsExactly(new Entry(1, 2, refund.id(), 0, 2, 10, 80, "why", refund.time()));
        assertThat(books.transfer(refund.id())).contains(refund);
        assertThat(books.reversed(List.of(paid.id(), refund.id())))
                .isEqualTo(Map.of(paid.id(), new Reversed(10, List.of())));
        List<Row> kept = shard.plain().transferRows(List.of(paid.id()));
        shard.commit(on -> on.deleteTransfers(List.of(paid.id())));
        assertThat(books.reversed(List.of(paid.id())))
                .as("without its original")
                .isEqualTo(Map.of(paid.id(), new Reversed(10, List.of())));
        shard.commit(on -> on.batches().write(Changes.of(kept)));
        assertThat(books.reversals(paid.id(), 9, 5)).map(Reversal::transferId).containsExactly(refund.id());
        assertThat(books.openHolds(payer, null, 2)).map(Hold::placement).containsExactly(soon, later);
        assertThat(books.openHolds(payer, books.holds(List.of(later.id())).get(0), 2))
                .map(Hold::placement)
                .containsExactly(forEver);
        assertThat(books.expiries(List.of(payer), NOW + 5_000_000))
                .isEqualTo(Map.of(1L, new AccountState.Expiry(5, NOW + 5_000_000, NOW + 9_000_000)));
        assertThat(shard.plain()
                        .batches()
                        .find(Map.of(key(1, "k"), 0, forEver.request().ownedKey(), 0, key(3, "k"), 0))
                        .values())
                .containsOnly(paid, forEver);
        assertThat(books.expiredAfter(payer.with(payer.state().rewound(NOW + 9_000_000)), NOW, 1))
                .map(Hold::placement)
                .containsExactly(later);
        assertThat(books.entriesOf(refund.transaction(), 1, 0, 9)).isEqualTo(books.entries(1, 1, 9));
        assertThat(books.changes(1, 0, 5))
                .containsExactly(books.lastChange(1, NOW).orElseThrow());
        assertThat(books.lastChange(1, NOW - 1)).isEmpty();
        assertThat(LongStream.of(NOW, NOW + 1).map(books.timeline(payer)::countBefore))
                .containsExactly(0L, 2L);
    }

    @Test
    void theSizeOfAMoveCountsHoldsAndWhatAUserHasAddedIsFound() {
        shard.run(hold(null, 0));
        RowStore rows = shard.plain().rows();
        assertThat(rows.count(ALL)).isEqualTo(new MoveProgress.Amount(3, 4));
        assertThat(rows.addition(ALL)).isEmpty();
        if (!product.equals("simulated")) {
            shard.execute(
                    "CREATE TABLE profile (id bigint REFERENCES ledger.account ON DELETE CASCADE); INSERT INTO profile VALUES (2);"
                            + "ALTER TABLE ledger.hold ADD note varchar DEFAULT 'mine'");

            assertThat(shard.plain().rows().addition(new IdSpan(1, 1)).orElseThrow())
                    .containsIgnoringCase("column note of ledger.hold");
            assertThat(shard.plain().rows().addition(new IdSpan(2, 2)).orElseThrow())
                    .containsIgnoringCase("profile");
            assertThat(shard.plain().rows().addition(new IdSpan(3, 3))).isEmpty();
        }
    }

    @Test
    void aMovesRowGuardsItsAnnouncedAccountsUntilItHasNoLeftovers() {
        Move move = new Move(
                "m",
                ALL,
                "b",
                List.of("a"),
                Instant.EPOCH,
                Move.State.RUNNING,
                Set.of("a"),
                MoveProgress.starting("me", new MoveProgress.Amount(1, 2)));
        shard.commit(on -> on.moves().insert(move));
        Session step = shard.begin();
        assertThat(step.on().moves().lock("m")).contains(move);
        step.on().moves().announce("m", new IdSpan(1, 2));
        assertFails(Kind.LOCK_TIMEOUT, () -> shard.begin().on().moves().lock("m"));
        step.end().accept(true);
        shard.commit(on -> on.moves().askToWait(move));
        Shard plain = shard.plain();

        assertThat(LongStream.of(2, 3).mapToObj(plain.books()::accountIfStaying))
                .map(Optional::isPresent)
                .containsExactly(false, true);
        assertThat(Stream.of(new IdSpan(2, 2), ALL))
                .map(ids -> plain.moves().isAnnounced("m", ids))
                .containsExactly(true, false);
        assertThat(plain.moves().openOrAmong(Set.of())).hasSize(1);
        shard.commit(on -> on.moves().update(move.with(Move.State.CANCELLED).withoutLeftovers()));
        assertThat(plain.books().accountIfStaying(2)).isPresent();
        assertThat(plain.moves().openOrAmong(Set.of())).isEmpty();
        assertThat(plain.moves().openOrAmong(Set.of("m")))
                .isEqualTo(plain.moves().newest(5))
                .map(row -> row.progress().waitRequests())
                .containsExactly(1L);
        assertThat(Stream.of("a", "b"))
                .map(target -> plain.moves().wasCancelled(new IdSpan(5, 500), target))
                .containsExactly(false, true);
    }

    @Test
    void rowsAreWalkedInPagesAndCarriedAsTheyAre() {
        List<String> paid = Stream.of("b", null, "d")
                .map(key -> shard.run(pay(key, 1, 2, 1)).id())
                .toList();
        String refused = shard.run(pay("c", 1, 3, 999)).id();
        RowStore rows = shard.plain().rows();
        List<Account> accounts = shard.plain().books().accounts(ALL, 9);

        assertThat(rows.count(ALL)).isEqualTo(new MoveProgress.Amount(3, 9));
        assertThat(rows.size().accounts()).isEqualTo(3);
        assertThat(rows.highest(Tables.ENTRY, accounts)).isEqualTo(Map.of(1L, 3L, 2L, 3L));
        assertThat(rows.highest(Tables.MARK, accounts)).isEqualTo(Map.of(1L, 0L, 2L, 0L, 3L, 0L));
        assertThat(places(rows.within(Tables.ENTRY, List.of(new RowStore.Stretch(2, 1, 2)))))
                .containsExactly("2/2");
        assertThat(places(rows.following(Tables.ENTRY, 1, 1, 9))).containsExactly("1/2", "1/3");
        assertThat(places(rows.scan(Tables.ENTRY, List.of("seq"), new Position(1, 2L), 99, 3)))
                .containsExactly("1/3", "2/1", "2/2");
        assertThat(rows.scan(Tables.TRANSFER, List.of("idempotency_key", "id"), new Position(1, "b"), 99, 9))
                .map(row -> row.text("id"))
                .containsExactly(refused, paid.get(2));
        assertThat(rows.refusals(ALL, 9)).containsExactly(refused);
        shard.commit(on -> {
            assertThat(on.rows().takeNewRefusals(ALL, 9)).containsExactly(refused);
            on.rows().deleteScanned(Tables.ENTRY, new Position(1, 2L), new Position(2, 2L));
            List<Row> taken = new ArrayList<>(on.rows().take(Tables.ACCOUNT, ALL));
            taken.addAll(on.transferRows(paid));
            on.deleteTransfers(paid);
            assertThat(on.rows().isEmpty(Tables.ACCOUNT)).isTrue();
            assertThat(on.books().transfer(paid.get(0))).isEmpty();
            on.write(taken);
        });
        assertThat(places(rows.scan(Tables.ENTRY, List.of("seq"), Position.before(ALL), 99, 9)))
                .containsExactly("1/1", "1/2", "2/3");
        assertThat(rows.isEmpty(Tables.NEW_REFUSAL)).isTrue();
        assertThat(shard.plain().books().accounts(ALL, 9)).isEqualTo(accounts);
        assertThat(rows.ofTransfers(Tables.TRANSFER, paid)).hasSize(3);
    }

    private static List<String> places(List<Row> rows) {
        return rows.stream().map(row -> row.owner() + "/" + row.number("seq")).toList();
    }

    private static IdempotencyKey key(long payer, String text) {
        return new IdempotencyKey(payer, text);
    }

    private static Command pay(String key, long from, long to, long amount) {
        return new Command.Pay(Requests.request(key, List.of(new Leg(from, to, amount)), null));
    }

    private static Command hold(String key, long seconds) {
        return new Command.PlaceHold(Requests.request(key, List.of(new Leg(1, 2, 5)), null, Purpose.hold(seconds)));
    }

    private static void assertFails(Kind kind, ThrowingCallable operation) {
        assertThatThrownBy(operation)
                .isInstanceOfSatisfying(
                        ShardException.class,
                        failure -> assertThat(failure.kind()).isEqualTo(kind));
    }
}
