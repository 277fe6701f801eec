-- Makes answers about the past final. Safe to apply twice. The PostgreSQL script describes the columns.

CREATE TABLE IF NOT EXISTS ledger.time_floor (
    micros bigint PRIMARY KEY
);

CREATE TABLE IF NOT EXISTS ledger.map_stamp (
    stamp varchar PRIMARY KEY
);

ALTER TABLE ledger.account_state ALTER COLUMN IF EXISTS next_expiry RENAME TO earliest_expiry;
ALTER TABLE ledger.move ALTER COLUMN IF EXISTS objections RENAME TO wait_requests;

UPDATE ledger.shard SET version = 5 WHERE version < 5;
