package dev.handfast.ledger.sql;

import static dev.handfast.ledger.sql.FeedAndSearchStoresIT.pay;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.FeedStore;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

/** What only the real shards have: entries of the first release, a sequence, and a limit on the memory of a page. */
@ParameterizedClass
@ValueSource(strings = {"h2", "postgresql"})
class SqlBookStoreIT {
    @Parameter
    String product;

    @AutoClose
    private TestShard shard;

    @BeforeEach
    void openFourAccounts() {
        shard = TestShard.withFourAccounts(product);
    }

    /** The first release could store such times, and opened accounts with no mark. */
    @Test
    void anEntryWhoseTimeRunsBackwardsCountsWhenItsOtherSideDoes() {
        LongStream.rangeClosed(1, 4).forEach(i -> shard.runAt(10 * i, pay(1, i == 2 ? 3 : 2, 1)));
        shard.execute(
                "UPDATE ledger.entry SET created_at = TIMESTAMP WITH TIME ZONE '1970-01-01 00:00:00.000005+00' WHERE 3 IN (account, counterparty)");
        shard.execute("DELETE FROM ledger.time_mark");
        BookStore books = shard.plain().books();

        for (int marked = 0; marked < 2; marked++) {
            assertThat(LongStream.of(4, 5, 10, 30, 40)
                            .map(micros -> books.asOf(books.listed(new IdSpan(1, 1), 1), micros)
                                    .get(0)
                                    .balance()))
                    .containsExactly(100L, 99L, 98L, 97L, 96L);
            shard.execute("INSERT INTO ledger.time_mark VALUES (" + (marked + 1) + ", 2, 10, 1)");
        }
    }

    /** A copy by logical replication leaves the sequence at its start. */
    @Test
    void eventsAreFoundAgainAfterTheirSequenceWasSetBack() {
        shard.commit(on -> on.feed().number(1, 1, 99));
        shard.execute("ALTER TABLE ledger.new_event ALTER COLUMN arrival RESTART WITH 1");
        FeedStore feed = shard.plain().feed();
        assertThat(feed.hasOverlooked()).isFalse();
        shard.run(pay(1, 2, 1));

        assertThat(feed.hasOverlooked()).isTrue();
        shard.commit(on -> on.feed().lookEverywhere());
        shard.commit(on -> on.feed().number(2, 2, 99));

        assertThat(feed.head().numbered()).isEqualTo(5);
    }

    @Test
    void aListEndsEarlyWhereItsAccountsHaveMuchMetadata() {
        Opening large = new Opening(0, new Metadata("x".repeat(BookStore.PAGE_TEXT * 2 + 1)));
        LongStream.range(10, 20)
                .forEach(id -> shard.run(
                        new Command.Open(Account.opening(id, "EUR", 0, 0).with(large))));

        assertThat(shard.plain().books().listed(new IdSpan(4, 99), 99))
                .map(Account::id)
                .containsExactly(4L, 10L, 11L, 12L);
    }
}
