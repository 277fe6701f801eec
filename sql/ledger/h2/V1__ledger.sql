-- The ledger's tables on one shard. Safe to apply twice, which matters because H2 commits each of these by itself.
-- The PostgreSQL script describes the columns.
CREATE SCHEMA IF NOT EXISTS ledger;

CREATE TABLE IF NOT EXISTS ledger.account (
    id              bigint PRIMARY KEY,
    balance         bigint  NOT NULL,
    overdraft_limit bigint  NOT NULL,
    opening_balance bigint  NOT NULL,
    last_entry      bigint  NOT NULL,
    currency        varchar NOT NULL
);

CREATE TABLE IF NOT EXISTS ledger.transfer (
    payer           bigint                   NOT NULL,
    created_at      timestamp with time zone NOT NULL,
    id              varchar                  PRIMARY KEY,
    idempotency_key varchar,
    legs            varchar                  NOT NULL,
    reference       varchar,
    refusal         varchar,
    refusal_detail  varchar
);

CREATE UNIQUE INDEX IF NOT EXISTS ledger.transfer_key ON ledger.transfer (payer, idempotency_key);

CREATE TABLE IF NOT EXISTS ledger.entry (
    account      bigint                   NOT NULL,
    seq          bigint                   NOT NULL,
    amount       bigint                   NOT NULL,
    balance      bigint                   NOT NULL,
    counterparty bigint                   NOT NULL,
    created_at   timestamp with time zone NOT NULL,
    leg          integer                  NOT NULL,
    transfer_id  varchar                  NOT NULL,
    reference    varchar,
    PRIMARY KEY (account, seq)
);

-- restore_points reads "SHARD=LSN", with a space between shards. It is null while the name is only claimed.
CREATE TABLE IF NOT EXISTS ledger.checkpoint (
    name           varchar PRIMARY KEY,
    created_at     timestamp with time zone NOT NULL,
    restore_points varchar
);

CREATE TABLE IF NOT EXISTS ledger.shard (
    id      integer PRIMARY KEY CHECK (id = 1),
    version integer NOT NULL,
    name    varchar
);

INSERT INTO ledger.shard (id, version) SELECT 1, 1 WHERE NOT EXISTS (SELECT 1 FROM ledger.shard);
