-- Adds holds, reversals, account controls and statements by date. Safe to apply twice. The PostgreSQL script describes the columns.

CREATE TABLE IF NOT EXISTS ledger.account_state (
    account       bigint  PRIMARY KEY,
    opening_limit bigint  NOT NULL,
    held          bigint  NOT NULL,
    expired_until bigint  NOT NULL,
    next_expiry   bigint  NOT NULL,
    revision      bigint  NOT NULL,
    status        varchar NOT NULL
);

CREATE TABLE IF NOT EXISTS ledger.hold (
    account          bigint                   NOT NULL,
    seq              bigint                   NOT NULL,
    placed_seq       bigint                   NOT NULL,
    payee            bigint                   NOT NULL,
    amount           bigint                   NOT NULL,
    captured         bigint                   NOT NULL,
    lifetime_seconds bigint                   NOT NULL,
    open_until       bigint                   NOT NULL,
    created_at       timestamp with time zone NOT NULL,
    changed_at       timestamp with time zone NOT NULL,
    id               varchar                  PRIMARY KEY,
    status           varchar                  NOT NULL,
    idempotency_key  varchar,
    reference        varchar,
    transfer_id      varchar
);

CREATE INDEX IF NOT EXISTS ledger.hold_seq ON ledger.hold (account, seq);
CREATE UNIQUE INDEX IF NOT EXISTS ledger.hold_key ON ledger.hold (account, idempotency_key);
CREATE INDEX IF NOT EXISTS ledger.hold_open ON ledger.hold (account, open_until, placed_seq);

CREATE TABLE IF NOT EXISTS ledger.transfer_purpose (
    payer       bigint  NOT NULL,
    transfer_id varchar PRIMARY KEY,
    purpose     varchar NOT NULL
);

CREATE TABLE IF NOT EXISTS ledger.reversal (
    account     bigint                   NOT NULL,
    seq         bigint                   NOT NULL,
    amount      bigint                   NOT NULL,
    total       bigint                   NOT NULL,
    created_at  timestamp with time zone NOT NULL,
    original_id varchar                  NOT NULL,
    transfer_id varchar                  NOT NULL,
    PRIMARY KEY (account, seq)
);

CREATE UNIQUE INDEX IF NOT EXISTS ledger.reversal_total ON ledger.reversal (original_id, total);

CREATE TABLE IF NOT EXISTS ledger.account_change (
    account         bigint                   NOT NULL,
    seq             bigint                   NOT NULL,
    overdraft_limit bigint                   NOT NULL,
    created_at      timestamp with time zone NOT NULL,
    status          varchar                  NOT NULL,
    operator        varchar                  NOT NULL,
    PRIMARY KEY (account, seq)
);

CREATE TABLE IF NOT EXISTS ledger.time_mark (
    account  bigint NOT NULL,
    seq      bigint NOT NULL,
    reached  bigint NOT NULL,
    in_order bigint NOT NULL,
    PRIMARY KEY (account, seq)
);

CREATE INDEX IF NOT EXISTS ledger.time_mark_reached ON ledger.time_mark (account, reached, seq);

UPDATE ledger.shard SET version = 4 WHERE version < 4;
