package dev.handfast.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Wait;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.springframework.core.io.Resource;
import org.springframework.core.io.support.PathMatchingResourcePatternResolver;

/** One system's ledger, in the service's own tables, and what its clients were told. */
final class Books {

    private static final long OPENING_BALANCE = 1_000_000_000_000L;

    private static final String TRANSFERS = """
            SELECT concat_ws(' ', count(*), coalesce(bit_xor(('x' || right(idempotency_key, 16))::bit(64)::bigint), 0),
                             coalesce(bit_xor(hashtextextended(id, 0)), 0))
            FROM ledger.transfer WHERE refusal IS NULL""";

    private static final String ENTRIES = """
            SELECT concat_ws(' ', count(*),
                             coalesce(bit_xor(hashtextextended(transfer_id, 0)) FILTER (WHERE amount < 0), 0),
                             coalesce(bit_xor(hashtextextended(transfer_id, 0)) FILTER (WHERE amount > 0), 0))
            FROM ledger.entry""";

    private static final String ACCOUNTS = """
            SELECT concat_ws(' ', sum(balance - opening_balance), sum(id::numeric * (balance - opening_balance)),
                             count(*) FILTER (WHERE balance <> opening_balance + coalesce(moved, 0)
                                                 OR last_seq <> coalesce(entries, 0)))
            FROM ledger.account
            LEFT JOIN (SELECT account, sum(amount) AS moved, count(*) AS entries FROM ledger.entry GROUP BY 1) e
                   ON account = id""";

    private final List<Lab.Database> shards;
    private final int accounts;
    private final List<Lab.Database> targets = new ArrayList<>();
    private Tally told = Tally.NONE;
    private boolean growing;

    Books(Lab lab, int shardCount, int accounts) {
        this(lab, shardCount, accounts, "classpath:");
    }

    /** The tables are those of the build whose classes lie at this location. */
    Books(Lab lab, int shardCount, int accounts, String build) {
        this.shards = IntStream.range(0, shardCount).mapToObj(lab::newDatabase).toList();
        this.accounts = accounts;
        try {
            StringBuilder scripts = new StringBuilder();
            Resource[] all = new PathMatchingResourcePatternResolver()
                    .getResources(build + "dev/handfast/sql/ledger/postgresql/*.sql");
            Arrays.sort(all, Comparator.comparing(Resource::getFilename));
            for (Resource script : all) {
                scripts.append(script.getContentAsString(StandardCharsets.UTF_8));
            }
            String schema = "BEGIN;\n" + scripts + "\nCOMMIT;";
            shards.forEach(shard -> shard.query(schema));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        reopen();
    }

    List<Lab.Database> shards() {
        return shards;
    }

    int accounts() {
        return accounts;
    }

    Traffic traffic(Workload workload) {
        return new Traffic(shards.size(), accounts, workload);
    }

    long stored() {
        return told.applied();
    }

    /** Lets transfers pile up from one turn to the next. */
    void keepGrowing() {
        growing = true;
    }

    /** Checks this database too, which accounts have moved to. */
    void include(Lab.Database target) {
        targets.add(target);
    }

    void note(Tally answers) {
        told = told.plus(answers);
    }

    /** Checks the books, and leaves nothing for autovacuum or the checkpointer to do in another system's turn. */
    void settle() {
        check();
        if (!growing) {
            reopen();
        }
        shards.forEach(shard -> {
            shard.query("VACUUM ANALYZE");
            shard.query("CHECKPOINT");
        });
    }

    private void reopen() {
        for (int i = 0; i < shards.size(); i++) {
            long first = Traffic.firstAccount(i);
            shards.get(i).query("""
                    DO $$ BEGIN EXECUTE (SELECT 'TRUNCATE ' || string_agg('ledger.' || tablename, ', ') FROM pg_tables
                        WHERE schemaname = 'ledger' AND tablename ~ '^(account|account_state|account_opening|transfer.*|entry|hold.*|time_mark|search_term)$'); END $$;
                    INSERT INTO ledger.account (id, balance, opening_balance, overdraft_limit, last_seq, currency)
                    SELECT id, %1$s, %1$s, 0, 0, 'EUR' FROM generate_series(%2$s, %3$s) id;
                    ANALYZE ledger.account""".formatted(OPENING_BALANCE, first, first + accounts - 1));
        }
        told = Tally.NONE;
    }

    private void check() {
        Wait.until(
                "nothing is prepared",
                () -> shards.stream()
                        .allMatch(shard -> shard.server().prepared(shard.name()).isEmpty()));
        Rows transfers = ask(TRANSFERS);
        Rows entries = ask(ENTRIES);
        Rows balances = ask(ACCOUNTS);
        assertThat(transfers.sum(0)).as("stored transfers").isEqualTo(told.applied());
        assertThat(transfers.xor(1)).as("checksum of their keys").isEqualTo(told.keys());
        assertThat(entries.sum(0)).as("entries").isEqualTo(2 * told.applied());
        assertThat(entries.xor(1)).as("checksum of the debits' transfers").isEqualTo(transfers.xor(2));
        assertThat(entries.xor(2)).as("checksum of the credits' transfers").isEqualTo(transfers.xor(2));
        assertThat(balances.sum(0)).as("change in the total").isZero();
        assertThat(balances.sum(1)).as("checksum of the balances").isEqualTo(told.flow());
        assertThat(balances.sum(2))
                .as("accounts that disagree with their entries")
                .isZero();
    }

    private Rows ask(String sql) {
        return new Rows(Stream.concat(shards.stream(), targets.stream())
                .map(shard -> shard.query(sql).get(0))
                .toList());
    }

    /** A line of numbers from each shard. */
    private record Rows(List<String> lines) {

        long sum(int column) {
            return values(column).sum();
        }

        long xor(int column) {
            return values(column).reduce(0, (a, b) -> a ^ b);
        }

        private LongStream values(int column) {
            return lines.stream().mapToLong(line -> new BigInteger(line.split(" ")[column]).longValue());
        }
    }
}
