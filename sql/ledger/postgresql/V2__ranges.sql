-- Stores which shard owns which account ids. Safe to apply twice, by Flyway or by hand. It rewrites no table.

-- Every shard has the whole map. Its rows are the truth about the ids that it owns, and a hint about the others.
-- version is 0 until the owner has stored the range itself, and rises each time the range changes hands.
-- former lists the shards that have had it, with a space between them.
CREATE TABLE IF NOT EXISTS ledger.account_range (
    first_id bigint PRIMARY KEY,
    last_id  bigint NOT NULL,
    shard    text   NOT NULL,
    version  bigint NOT NULL,
    former   text   NOT NULL
);

DO $$
BEGIN
    -- A release that knows no map must not go on writing. It checks the version only at its start, but it cannot read
    -- or change an account without this column.
    IF EXISTS (SELECT FROM pg_attribute WHERE attrelid = 'ledger.account'::regclass AND attname = 'last_entry') THEN
        ALTER TABLE ledger.account RENAME COLUMN last_entry TO last_seq;
    END IF;

    -- Whoever could use the accounts can use the map.
    EXECUTE (SELECT coalesce(string_agg(format('GRANT SELECT, INSERT, UPDATE, DELETE ON ledger.account_range TO %s',
                                               grantee::regrole), ';'), '')
             FROM pg_class, aclexplode(relacl)
             WHERE oid = 'ledger.account'::regclass AND privilege_type = 'UPDATE' AND grantee <> 0);
END $$;

-- The time of entry last_seq, in microseconds since 1970. Where it is null, that entry itself is read.
ALTER TABLE ledger.account ADD COLUMN IF NOT EXISTS last_micros bigint;

UPDATE ledger.shard SET version = 2 WHERE version < 2;
