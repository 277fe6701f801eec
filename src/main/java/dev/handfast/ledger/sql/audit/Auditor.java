package dev.handfast.ledger.sql.audit;

import dev.handfast.Handfast;
import dev.handfast.Snapshot;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.RangeOwner;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.RangeKeeper;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.repair.Repairs;
import dev.handfast.ledger.sql.Sql;
import dev.handfast.ledger.sql.SqlDatabases;
import dev.handfast.ledger.sql.SqlFailures;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;

/** Checks the books of all shards at one cut. Rows are streamed, so its memory does not grow with the ledger. */
public final class Auditor {

    /** Counts every problem, and keeps the first few. */
    static final class Findings {
        final List<String> listed = new ArrayList<>();
        private final int limit;
        long count;

        Findings(int limit) {
            this.limit = limit;
        }

        void add(String problem) {
            if (count++ < limit) {
                listed.add(problem);
            }
        }

        /** For a query that is in order of its first column: checks the rows that have the same value there together. */
        <T> void checkGroups(
                AuditedShard shard, String query, Sql.RowReader<T> reader, BiConsumer<String, List<T>> check)
                throws SQLException {
            try (ResultSet row = shard.stream(query)) {
                for (boolean more = row.next(); more; ) {
                    String id = row.getString(1);
                    List<T> group = new ArrayList<>();
                    do {
                        group.add(reader.read(row));
                        more = row.next();
                    } while (more && id.equals(row.getString(1)));
                    check.accept(id, group);
                }
            }
        }

        /** For a query that selects only what is wrong. */
        void addEach(AuditedShard shard, String query, Sql.RowReader<String> problem) throws SQLException {
            try (ResultSet row = shard.stream(query)) {
                while (row.next()) {
                    add(problem.read(row));
                }
            }
        }
    }

    private static final long WAIT_SECONDS = 5;

    private static final String TOTALS =
            "SELECT currency, SUM(balance), SUM(opening_balance), COUNT(*) FROM ledger.account GROUP BY currency";

    /** Each entry must follow from the one before it, or from the opening balance. Decimals cannot overflow. */
    private static final String BROKEN_ENTRIES = """
            SELECT e.account, e.seq, a.id FROM (
                SELECT account, seq, amount, balance, LAG(balance) OVER w AS earlier, LAG(seq) OVER w AS earlier_seq
                FROM ledger.entry WHERE %s WINDOW w AS (PARTITION BY account ORDER BY seq)) e
            LEFT JOIN ledger.account a ON a.id = e.account
            WHERE a.id IS NULL OR e.seq - 1 <> COALESCE(e.earlier_seq, 0)
               OR e.balance <> CAST(COALESCE(e.earlier, a.opening_balance) AS numeric(20)) + e.amount""";

    /** With the entries unbroken, the last one's balance is their sum. */
    private static final String WRONG_BALANCES = """
            SELECT a.id, a.balance, COALESCE(e.balance, a.opening_balance), a.last_seq, COALESCE(e.seq, 0)
            FROM ledger.account a
            LEFT JOIN ledger.entry e ON e.account = a.id AND e.seq = (SELECT MAX(seq) FROM ledger.entry WHERE account = a.id)
            WHERE a.balance <> COALESCE(e.balance, a.opening_balance) OR a.last_seq <> COALESCE(e.seq, 0)""";

    private final Handfast handfast;
    private final SqlDatabases databases;
    private final Ownership ownership;
    private final RangeKeeper ranges;
    private final Repairs repairs;
    private final Semaphore running = new Semaphore(1, true);

    public Auditor(
            Handfast handfast, SqlDatabases databases, Ownership ownership, RangeKeeper ranges, Repairs repairs) {
        this.repairs = repairs;
        this.handfast = handfast;
        this.databases = databases;
        this.ownership = ownership;
        this.ranges = ranges;
    }

    /** Takes as long as reading the whole ledger does, and names up to this many problems. */
    public AuditReport run(int problems) {
        awaitOtherAudit();
        try {
            // The second time is with the map that the first has found.
            return tryOnce(problems)
                    .or(() -> tryOnce(problems))
                    .orElseThrow(() -> notDone("The ranges are being changed."));
        } finally {
            running.release();
        }
    }

    /** Empty if the map at the cut has a shard that the cut lacks. */
    private Optional<AuditReport> tryOnce(int problems) {
        Set<String> shards = ranges.shardsOf(ranges.lastRead());
        String obstacle = ownership.obstacle(shards);
        if (obstacle != null) {
            throw notDone(obstacle);
        }
        try (Snapshot snapshot = handfast.snapshot(shards)) {
            Map<String, ShardRanges> copies = new TreeMap<>();
            for (String shard : shards) {
                copies.put(shard, ownership.readMap(databases.on(shard, snapshot.connection(shard))));
            }
            return shards.containsAll(ranges.shardsOf(ShardRanges.merge(copies)))
                    ? Optional.of(checkOrNameTheShard(snapshot, copies, new Findings(problems)))
                    : Optional.empty();
        } catch (SQLException failure) {
            throw notDone(SqlFailures.firstLine(failure));
        } catch (ShardException failure) {
            throw notDone(failure.words().isEmpty() ? String.valueOf(failure.getMessage()) : failure.words());
        }
    }

    private static UnavailableException notDone(String cause) {
        return new UnavailableException("The audit was not done. " + cause);
    }

    private void awaitOtherAudit() {
        try {
            if (running.tryAcquire(WAIT_SECONDS, TimeUnit.SECONDS)) {
                return;
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
        throw new UnavailableException("Another audit is running.");
    }

    /** The rows of all shards are read together, and a driver's failure does not say whose it is. */
    private AuditReport checkOrNameTheShard(Snapshot snapshot, Map<String, ShardRanges> copies, Findings findings)
            throws SQLException {
        try {
            return check(snapshot, copies, findings);
        } catch (SQLException failure) {
            for (String shard : copies.keySet()) {
                if (snapshot.connection(shard).isClosed()) {
                    throw notDone(
                            "The connection to shard \"" + shard + "\" was lost. " + SqlFailures.firstLine(failure));
                }
            }
            throw failure;
        }
    }

    private AuditReport check(Snapshot snapshot, Map<String, ShardRanges> copies, Findings findings)
            throws SQLException {
        List<AuditedShard> shards = new ArrayList<>();
        for (Map.Entry<String, ShardRanges> copy : copies.entrySet()) {
            String name = copy.getKey();
            Connection connection = snapshot.connection(name);
            List<IdSpan> inTransit = ownership.readMoves(databases.on(name, connection)).stream()
                    .flatMap(move -> copy.getValue().outside(name, move.ids()).stream())
                    .toList();
            shards.add(new AuditedShard(name, connection, inTransit));
        }

        checkOwners(copies, findings);
        Map<String, AuditReport.Total> totals = new TreeMap<>();
        long accounts = 0;
        for (AuditedShard shard : shards) {
            accounts += addTotals(shard, totals);
        }
        totals.forEach((currency, total) -> {
            if (!total.balance().equals(total.opening())) {
                findings.add("The balances in %s sum to %s, and the opening balances to %s."
                        .formatted(currency, total.balance(), total.opening()));
            }
        });
        for (AuditedShard shard : shards) {
            checkAccounts(shard, findings);
            HoldAudit.run(shard, findings);
            FeedAndSearchAudit.run(shard, findings);
        }
        // Rows that were put back by hand can balance and still lack what only the log knows of.
        Map<String, BookStore> books = new HashMap<>();
        shards.forEach(shard -> books.put(
                shard.name(), databases.on(shard.name(), shard.connection()).books()));
        repairs.gaps(ShardRanges.merge(copies), books).forEach(findings::add);
        long transfers = LegAudit.run(shards, findings);
        double pauseMillis = Math.round(snapshot.pause().toNanos() / 1e5) / 10.0;
        return new AuditReport(
                findings.count == 0, totals, findings.listed, findings.count, accounts, transfers, pauseMillis);
    }

    private static void checkOwners(Map<String, ShardRanges> copies, Findings findings) {
        ShardRanges latest = ShardRanges.merge(copies);
        for (IdSpan span : ShardRanges.spans(copies.values())) {
            List<String> claimants = copies.entrySet().stream()
                    .filter(copy -> copy.getKey().equals(copy.getValue().shardOf(span.first())))
                    .map(Map.Entry::getKey)
                    .toList();
            RangeOwner owner = Objects.requireNonNull(latest.ownerOf(span.first()));
            if (claimants.size() > 1) {
                findings.add("The ids %s are claimed by each of the shards %s.".formatted(span, claimants));
            } else if (claimants.isEmpty() && owner.version() > 0 && copies.containsKey(owner.shard())) {
                findings.add(
                        "The ids %s went to shard %s, which no longer knows of that.".formatted(span, owner.shard()));
            }
        }
    }

    private static long addTotals(AuditedShard shard, Map<String, AuditReport.Total> totals) throws SQLException {
        long accounts = 0;
        try (ResultSet row = shard.stream(TOTALS)) {
            while (row.next()) {
                AuditReport.Total total = new AuditReport.Total(
                        row.getBigDecimal(2).toBigIntegerExact(),
                        row.getBigDecimal(3).toBigIntegerExact());
                totals.merge(row.getString(1), total, AuditReport.Total::plus);
                accounts += row.getLong(4);
            }
        }
        return accounts;
    }

    private static void checkAccounts(AuditedShard shard, Findings findings) throws SQLException {
        findings.addEach(shard, WRONG_BALANCES, row -> {
            long account = row.getLong(1);
            return "Account %s on shard %s has the balance %s after entry %s, and its entries give %s after entry %s."
                    .formatted(account, shard.name(), row.getLong(2), row.getLong(4), row.getLong(3), row.getLong(5));
        });
        findings.addEach(shard, BROKEN_ENTRIES.formatted(shard.counts("account")), row -> {
            String fault = row.getObject(3) == null
                    ? "belongs to no account there"
                    : "does not follow from what stands before it";
            return "Entry %s of account %s on shard %s %s."
                    .formatted(row.getLong(2), row.getLong(1), shard.name(), fault);
        });
    }
}
