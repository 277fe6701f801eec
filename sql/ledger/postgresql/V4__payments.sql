-- Adds holds, reversals, account controls and statements by date. Safe to apply twice, by Flyway or by hand.
-- It only adds tables, and locks none of the others.

-- An account has a row here once it has had a hold, a reversal or a change. Until then it is OPEN, with nothing held.
-- Its holds that were open until expired_until or earlier have expired, and no other is due before next_expiry. Both are
-- in microseconds since 1970. revision is the highest seq among its rows in hold, reversal and account_change.
CREATE TABLE IF NOT EXISTS ledger.account_state (
    account       bigint PRIMARY KEY,
    opening_limit bigint NOT NULL,
    held          bigint NOT NULL,
    expired_until bigint NOT NULL,
    next_expiry   bigint NOT NULL,
    revision      bigint NOT NULL,
    status        text   NOT NULL
) WITH (fillfactor = 50);

-- account is the payer. seq is its revision when the row was last written, and placed_seq when it was first.
-- open_until is the deadline in microseconds since 1970, 2^63 - 1 if there is none, and 0 once captured or released.
-- status stays HELD when a hold expires: compare open_until with the account's expired_until.
CREATE TABLE IF NOT EXISTS ledger.hold (
    account          bigint           NOT NULL,
    seq              bigint           NOT NULL,
    placed_seq       bigint           NOT NULL,
    payee            bigint           NOT NULL,
    amount           bigint           NOT NULL,
    captured         bigint           NOT NULL,
    lifetime_seconds bigint           NOT NULL,
    open_until       bigint           NOT NULL,
    created_at       timestamptz      NOT NULL,
    changed_at       timestamptz      NOT NULL,
    id               text COLLATE "C" PRIMARY KEY,
    status           text             NOT NULL,
    idempotency_key  text COLLATE "C",
    reference        text,
    transfer_id      text COLLATE "C"
);

CREATE INDEX IF NOT EXISTS hold_seq ON ledger.hold (account, seq);
CREATE UNIQUE INDEX IF NOT EXISTS hold_key ON ledger.hold (account, idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE INDEX IF NOT EXISTS hold_open ON ledger.hold (account, open_until, placed_seq) WHERE open_until > 0;

-- Beside each row of transfer that is a capture, a reversal or the refusal of a hold. purpose reads "KIND ASKED SUBJECT":
-- the amount or the seconds that were asked for, or 0, and the id of the hold or of the original. The idempotency_key of
-- such a transfer begins with that id or with "hold", and then the character 31.
CREATE TABLE IF NOT EXISTS ledger.transfer_purpose (
    payer       bigint           NOT NULL,
    transfer_id text COLLATE "C" PRIMARY KEY,
    purpose     text             NOT NULL
);

-- One row for each reversal, on the shard of account, which paid the original. total includes the reversals before it.
CREATE TABLE IF NOT EXISTS ledger.reversal (
    account     bigint           NOT NULL,
    seq         bigint           NOT NULL,
    amount      bigint           NOT NULL,
    total       bigint           NOT NULL,
    created_at  timestamptz      NOT NULL,
    original_id text COLLATE "C" NOT NULL,
    transfer_id text COLLATE "C" NOT NULL,
    PRIMARY KEY (account, seq)
);

CREATE UNIQUE INDEX IF NOT EXISTS reversal_total ON ledger.reversal (original_id, total);

-- Who changed an account and when, and how that left it.
CREATE TABLE IF NOT EXISTS ledger.account_change (
    account         bigint      NOT NULL,
    seq             bigint      NOT NULL,
    overdraft_limit bigint      NOT NULL,
    created_at      timestamptz NOT NULL,
    status          text        NOT NULL,
    operator        text        NOT NULL,
    PRIMARY KEY (account, seq)
);

-- reached is the highest time of the account's entries up to seq, in microseconds since 1970. in_order is 1 if no later
-- entry runs backwards. The marks of an account that have been deleted, all together, are made again when needed.
CREATE TABLE IF NOT EXISTS ledger.time_mark (
    account  bigint NOT NULL,
    seq      bigint NOT NULL,
    reached  bigint NOT NULL,
    in_order bigint NOT NULL,
    PRIMARY KEY (account, seq)
);

CREATE INDEX IF NOT EXISTS time_mark_reached ON ledger.time_mark (account, reached, seq);

DO $$
BEGIN
    -- Whoever could use the accounts can use these too.
    EXECUTE (SELECT coalesce(string_agg(format('GRANT SELECT, INSERT, UPDATE, DELETE ON ledger.account_state, ledger.hold,'
                                               ' ledger.transfer_purpose, ledger.reversal, ledger.account_change,'
                                               ' ledger.time_mark TO %s', grantee::regrole), ';'), '')
             FROM pg_class, aclexplode(relacl)
             WHERE oid = 'ledger.account'::regclass AND privilege_type = 'UPDATE' AND grantee <> 0);
END $$;

UPDATE ledger.shard SET version = 4 WHERE version < 4;
