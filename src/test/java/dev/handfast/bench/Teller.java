package dev.handfast.bench;

import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.concurrent.atomic.AtomicLong;

/** Makes a transfer in a transaction of its own, with one statement on each shard, and writes the service's rows. */
final class Teller {

    record Paid(String id, Instant time) {}

    private static final String SIDE = """
            WITH a AS (
                UPDATE ledger.account SET balance = balance + ?, last_seq = last_seq + 1
                WHERE id = ? AND balance + ? >= -overdraft_limit
                RETURNING id, last_seq, balance, currency
            ), e AS (
                INSERT INTO ledger.entry (account, seq, balance, leg, amount, counterparty, transfer_id, created_at)
                SELECT id, last_seq, balance, 0, ?, ?, ?, ? FROM a
            )%s
            SELECT currency FROM a""";

    private static final String CREDIT = SIDE.formatted("");

    private static final String DEBIT = SIDE.formatted("""
            , t AS (
                INSERT INTO ledger.transfer (payer, id, created_at, idempotency_key, legs) SELECT id, ?, ?, ?, ? FROM a
            )""");

    private final Transactions transactions;
    /** Ids that rise, as Handfast's do, are the cheapest to index. */
    private final AtomicLong ids = new AtomicLong(1_000_000_000_000L);

    Teller(Transactions transactions) {
        this.transactions = transactions;
    }

    /** Throws where the service would refuse or replay, which no workload asks for. */
    Paid pay(String key, long from, long to, long amount) {
        Paid paid = new Paid(ids.incrementAndGet() + "-0-" + from, Instant.now());
        OffsetDateTime time = paid.time().atOffset(ZoneOffset.UTC);
        String id = paid.id();
        String legs = from + ">" + to + ":" + amount;
        Transactions.Work<String> debit =
                on -> post(on, DEBIT, -amount, from, -amount, -amount, to, id, time, id, time, key, legs);
        Transactions.Work<String> credit = on -> post(on, CREDIT, amount, to, amount, amount, from, id, time);
        transactions.execute(shards -> {
            try {
                String first = shards.use(Traffic.shardOf(Math.min(from, to)), from < to ? debit : credit);
                String second = shards.use(Traffic.shardOf(Math.max(from, to)), from < to ? credit : debit);
                if (!first.equals(second)) {
                    throw new SQLException("The currencies differ");
                }
            } catch (Exception e) {
                throw new IllegalStateException("Transfer " + legs + " failed", e);
            }
        });
        return paid;
    }

    /** Returns the account's currency. */
    private static String post(Connection connection, String sql, Object... values) throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            for (int i = 0; i < values.length; i++) {
                statement.setObject(i + 1, values[i]);
            }
            try (ResultSet row = statement.executeQuery()) {
                if (!row.next()) {
                    throw new SQLException("The account does not exist, or cannot cover the amount");
                }
                return row.getString(1);
            }
        }
    }
}
