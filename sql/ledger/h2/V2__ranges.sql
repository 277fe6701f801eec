-- Stores which shard owns which account ids. Safe to apply twice. The PostgreSQL script describes the columns.
-- It adds no column, since H2 would copy the table, and lose a prepared branch in it.
CREATE TABLE IF NOT EXISTS ledger.account_range (
    first_id bigint PRIMARY KEY,
    last_id  bigint  NOT NULL,
    shard    varchar NOT NULL,
    version  bigint  NOT NULL,
    former   varchar NOT NULL
);

ALTER TABLE ledger.account ALTER COLUMN IF EXISTS last_entry RENAME TO last_seq;

UPDATE ledger.shard SET version = 2 WHERE version < 2;
