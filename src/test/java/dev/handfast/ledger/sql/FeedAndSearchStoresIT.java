package dev.handfast.ledger.sql;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.Portion;
import dev.handfast.ledger.model.events.FeedItem;
import dev.handfast.ledger.model.events.Place;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.SearchTerm;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.FeedStore;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.sql.TestShard.Session;
import dev.handfast.ledger.tables.Tables;
import java.util.List;
import java.util.Map;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

/** The rest of the shard port's contract: the feed, metadata, and balances at a past time. */
@ParameterizedClass
@ValueSource(strings = {"simulated", "h2", "postgresql"})
class FeedAndSearchStoresIT {
    private static final Metadata ORDER = Metadata.of(Map.of("order", "'7'; --"));

    @Parameter
    String product;

    @AutoClose
    private TestShard shard;

    @BeforeEach
    void openFourAccounts() {
        shard = TestShard.withFourAccounts(product);
    }

    @Test
    void aPreparedTransactionHoldsUpNoOthersEventAndIsNumberedOnceItCommits() {
        Session inDoubt = shard.begin();
        Transfer first = shard.apply(inDoubt.on(), pay(1, 2, 5));
        Runnable commit = inDoubt.prepare().get();
        Transfer second = shard.run(pay(3, 4, 5));
        FeedStore feed = shard.plain().feed();
        assertThat(feed.hasNew()).isTrue();
        assertThat(shard.plain().batches().unended(Tables.ACCOUNT)).hasSize(1);
        assertThat(shard.plain().batches().unended(Tables.TERM)).hasSize(1);

        shard.commit(on -> on.feed().number(7, 100, 99));
        commit.run();
        shard.commit(on -> on.feed().number(8, 50, 99));

        assertThat(shard.plain().batches().unended(Tables.ACCOUNT)).isEmpty();
        assertThat(feed.from(5, 9))
                .flatMap(stored -> stored.part().items(0))
                .containsExactly(new FeedItem.Applied(second, "shop"), new FeedItem.Applied(first, "shop"));
        assertThat(feed.from(1, 2)).map(stored -> stored.end().number()).containsExactly(1L, 2L, 3L);
        long id = feed.head().dropped().feed();
        assertThat(feed.lastBefore(100)).as("times never fall").isEmpty();
        assertThat(feed.lastBefore(101)).contains(new Place(id, 6, 8));

        shard.commit(on -> on.feed().drop(5, 99));
        assertThat(feed.head()).isEqualTo(new FeedStore.Head(new Place(id, 5, 7), 6, 1));
        assertThat(feed.hasNew()).isFalse();
    }

    @Test
    void aTransactionThatHasFoundNoAccountIsUnendedOnceItHasTheMap() {
        Session opening = shard.begin();
        opening.on().batches().lock(new long[] {9}, Map.of(), false);
        opening.on().map().lock(MapStore.Lock.SHARED_IF_FREE);

        assertThat(shard.plain().batches().unended(Tables.ACCOUNT)).hasSize(1);
    }

    @Test
    void metadataSharesAndForceAreReadBack() {
        shard.run(new Command.Open(Account.opening(5, "EUR", 0, 0).with(new Opening(0, ORDER))));
        Transfer placed = shard.run(new Command.PlaceHold(
                new TransferRequest("h", List.of(new Leg(1, 2, 50)), null, Purpose.hold(5), ORDER, false)));
        Transfer sale = shard.run(new Command.Capture(
                "c",
                HoldId.parse(placed.id()).orElseThrow(),
                new Portion(0, List.of(new Share(2, 9), new Share(3, 1)), null),
                true));
        shard.run(
                new Command.Reverse(null, sale, new Portion(0, List.of(new Share(1, 1)), Metadata.NONE), null, false));
        Transfer refund =
                shard.run(new Command.Reverse(null, sale, new Portion(0, List.of(new Share(0, 4)), null), null, true));
        BookStore books = shard.plain().books();
        Opening opening = new Opening(TestShard.NOW, ORDER);

        assertThat(books.account(5).orElseThrow().opening()).isEqualTo(opening);
        assertThat(books.listed(new IdSpan(5, 9), 9))
                .containsExactly(books.account(5).orElseThrow());
        assertThat(books.openings(Map.of(5L, 99, 6L, 99))).isEqualTo(Map.of(5L, opening));
        assertThat(books.openings(Map.of(5L, 1)).get(5L).metadata()).isEqualTo(Metadata.UNREAD);
        assertThat(shard.plain()
                        .batches()
                        .find(Map.of(sale.request().ownedKey(), 1))
                        .values())
                .map(one -> one.request().metadata())
                .containsExactly(Metadata.UNREAD);
        assertThat(books.withKey(true, 1, "h")).contains(placed);
        assertThat(shard.plain()
                        .batches()
                        .find(Map.of(
                                placed.request().ownedKey(), 99, sale.request().ownedKey(), 99))
                        .values())
                .containsOnly(placed, sale);
        assertThat(books.transfer(refund.id())).contains(refund);
        assertThat(books.reversed(List.of(sale.id())))
                .containsValue(new Reversed(5, List.of(new Share(0, 4), new Share(1, 1))));
        assertThat(books.expiries(List.of(books.account(1).orElseThrow()), Long.MAX_VALUE - 1)
                        .get(1L)
                        .amount())
                .isEqualTo(40);
        long digest = SearchTerm.ofPair(false, "order", "'7'; --");
        assertThat(books.terms(digest, 0, "", 9)).map(SearchTerm::subject).containsExactly(sale.id(), refund.id());
        assertThat(books.terms(digest, TestShard.NOW, sale.id(), 9))
                .map(SearchTerm::subject)
                .containsExactly(refund.id());
    }

    @Test
    void balancesAreFoundForEveryTime() {
        LongStream.rangeClosed(1, 11).forEach(i -> shard.runAt(10 * i, pay(i % 3 + 1, 4, 1)));
        shard.runAt(200, new Command.Change(2, AccountState.Status.RECEIVE_ONLY, 7L));
        BookStore books = shard.plain().books();
        List<Account> all = books.listed(new IdSpan(1, 9), 9);

        for (long micros = 5; micros < 125; micros += 5) {
            List<BookStore.AsOf> then = books.asOf(all, micros);
            assertThat(then.get(3).balance()).isEqualTo(100 + Math.min(11, micros / 10));
            assertThat(then.stream().mapToLong(BookStore.AsOf::balance).sum()).isEqualTo(400);
        }
        assertThat(books.asOf(all, 199).get(1)).isEqualTo(new BookStore.AsOf(96, AccountState.Status.OPEN, 0));
        assertThat(books.asOf(all, 200).get(1)).isEqualTo(new BookStore.AsOf(96, AccountState.Status.RECEIVE_ONLY, 7));
    }

    static Command pay(long from, long to, long amount) {
        return new Command.Pay(new TransferRequest(null, List.of(new Leg(from, to, amount)), null, null, ORDER, false));
    }
}
