-- Makes answers about the past final. Safe to apply twice, by Flyway or by hand, in one transaction. It rewrites no
-- table that can be large. Writers queue behind its locks, so it gives up on a pg_dump or a branch in doubt.
SET LOCAL lock_timeout = '2s';
LOCK TABLE ledger.shard, ledger.move, ledger.account_state, ledger.retirement;

-- Whatever is written on this shard from now on bears a later time than the highest row, in microseconds since 1970.
-- It is raised by a new row, so that a transaction in doubt which has raised it holds up no other.
CREATE TABLE IF NOT EXISTS ledger.time_floor (
    micros bigint PRIMARY KEY
);

-- One row, which is replaced whenever account_range is. It spares a request the reading of the whole map.
CREATE TABLE IF NOT EXISTS ledger.map_stamp (
    stamp text PRIMARY KEY
);

DO $$
BEGIN
    -- A release that knows no floor must not go on. It checks the version only at its start, but without these two
    -- columns it can neither lock an account nor take a step of a move.
    IF EXISTS (SELECT FROM pg_attribute WHERE attrelid = 'ledger.move'::regclass AND attname = 'objections') THEN
        ALTER TABLE ledger.account_state RENAME COLUMN next_expiry TO earliest_expiry;
        ALTER TABLE ledger.move RENAME COLUMN objections TO wait_requests;
    END IF;

    -- A table that is published needs a key before a row can be deleted.
    IF NOT EXISTS (SELECT FROM pg_index WHERE indrelid = 'ledger.retirement'::regclass AND indisprimary) THEN
        ALTER TABLE ledger.retirement ADD PRIMARY KEY (retired_at);
    END IF;

    -- Whoever could use the accounts can use these too.
    EXECUTE (SELECT coalesce(string_agg(format('GRANT SELECT, INSERT, UPDATE, DELETE'
                                               ' ON ledger.time_floor, ledger.map_stamp TO %s', grantee::regrole), ';'), '')
             FROM pg_class, aclexplode(relacl)
             WHERE oid = 'ledger.account'::regclass AND privilege_type = 'UPDATE' AND grantee <> 0);
END $$;

UPDATE ledger.shard SET version = 5 WHERE version < 5;
