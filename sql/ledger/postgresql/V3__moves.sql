-- Lets accounts move between shards. Safe to apply twice, by Flyway or by hand. It only adds tables.

-- A move has a row on its target and on each of its sources, which are listed with a space between them.
-- Until tidy is true, this shard may hold entries and transfers among the move's ids that it does not own.
-- step_first and step_last are the ids that may change hands next.
-- turn rises with each transaction of the instance called runner, and objections while an instance lacks the target.
-- The rows that are counted are accounts and entries, and millis is the time that those have taken.
CREATE TABLE IF NOT EXISTS ledger.move (
    id             text COLLATE "C" PRIMARY KEY,
    first_id       bigint      NOT NULL,
    last_id        bigint      NOT NULL,
    target         text        NOT NULL,
    sources        text        NOT NULL,
    started_at     timestamptz NOT NULL,
    state          text        NOT NULL,
    tidy           boolean     NOT NULL DEFAULT false,
    step_first     bigint,
    step_last      bigint,
    turn           bigint      NOT NULL DEFAULT 0,
    runner         text        NOT NULL DEFAULT '',
    objections     bigint      NOT NULL DEFAULT 0,
    accounts_moved bigint      NOT NULL DEFAULT 0,
    accounts_total bigint      NOT NULL DEFAULT 0,
    rows_moved     bigint      NOT NULL DEFAULT 0,
    rows_total     bigint      NOT NULL DEFAULT 0,
    millis         bigint      NOT NULL DEFAULT 0
);

CREATE INDEX IF NOT EXISTS move_tidy ON ledger.move (tidy);

-- The stored refusals that no move has taken up yet. A refusal has no entry, so this is how a move catches up on them.
CREATE TABLE IF NOT EXISTS ledger.new_refusal (
    payer bigint           NOT NULL,
    id    text COLLATE "C" NOT NULL,
    PRIMARY KEY (payer, id)
);

-- While it has a row, the shard takes no ids.
CREATE TABLE IF NOT EXISTS ledger.retirement (
    retired_at timestamptz NOT NULL
);

DO $$
BEGIN
    -- Whoever could use the accounts can move them.
    EXECUTE (SELECT coalesce(string_agg(format('GRANT SELECT, INSERT, UPDATE, DELETE'
                                               ' ON ledger.move, ledger.new_refusal, ledger.retirement TO %s',
                                               grantee::regrole), ';'), '')
             FROM pg_class, aclexplode(relacl)
             WHERE oid = 'ledger.account'::regclass AND privilege_type = 'UPDATE' AND grantee <> 0);
END $$;

UPDATE ledger.shard SET version = 3 WHERE version < 3;
