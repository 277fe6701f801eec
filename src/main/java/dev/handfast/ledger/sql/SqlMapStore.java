package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.RangeOwner;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.port.MapStore;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.UUID;

/** In SQL that PostgreSQL and H2 have in common, but for the lock. */
record SqlMapStore(Sql sql, ProductStore product) implements MapStore {

    @Override
    public boolean lock(Lock how) {
        return product.lockMap(how);
    }

    @Override
    public ShardRanges read() {
        String query = "SELECT first_id, last_id, shard, version, former FROM ledger.account_range ORDER BY first_id";
        return new ShardRanges(sql.rows(query, row -> {
            String former = row.getString(5);
            Set<String> formerShards = former.isEmpty() ? Set.of() : Set.of(former.split(" ", -1));
            RangeOwner owner = new RangeOwner(row.getString(3), row.getLong(4), formerShards);
            return new ShardRanges.Claim(new IdSpan(row.getLong(1), row.getLong(2)), owner);
        }));
    }

    @Override
    public String stamp() {
        return sql.first("SELECT stamp FROM ledger.map_stamp", row -> row.getString(1))
                .orElse("");
    }

    @Override
    public void write(ShardRanges map) {
        sql.update("DELETE FROM ledger.map_stamp");
        sql.update("INSERT INTO ledger.map_stamp VALUES (?)", UUID.randomUUID().toString());
        sql.update("UPDATE ledger.shard SET name = COALESCE(name, ?)", sql.shard);
        sql.update("DELETE FROM ledger.account_range");
        sql.batch("INSERT INTO ledger.account_range VALUES (?, ?, ?, ?, ?)", map.claims(), claim -> {
            RangeOwner owner = claim.owner();
            String former = String.join(" ", new TreeSet<>(owner.former()));
            return List.of(claim.ids().first(), claim.ids().last(), owner.shard(), owner.version(), former);
        });
    }

    @Override
    public void retire() {
        sql.update("INSERT INTO ledger.retirement VALUES (CURRENT_TIMESTAMP)");
    }

    @Override
    public Standing standing() {
        String query = "SELECT version, name IS NOT NULL, EXISTS (SELECT 1 FROM ledger.retirement) FROM ledger.shard";
        return sql.one(query, row -> new Standing(row.getInt(1), row.getBoolean(2), row.getBoolean(3)));
    }

    @Override
    public boolean hasInstanceWithoutMap() {
        return product.hasInstanceWithoutMap();
    }
}
