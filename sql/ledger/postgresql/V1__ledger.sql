-- The ledger's tables on one shard. Safe to apply twice, by Flyway or by hand.
CREATE SCHEMA IF NOT EXISTS ledger;

-- Half of each page stays free, so a batch can rewrite every row in it without touching the index.
CREATE TABLE IF NOT EXISTS ledger.account (
    id              bigint PRIMARY KEY,
    balance         bigint NOT NULL,
    overdraft_limit bigint NOT NULL,
    opening_balance bigint NOT NULL,
    last_entry      bigint NOT NULL,
    currency        text   NOT NULL
) WITH (fillfactor = 50);

-- One row for each transfer, on the shard of the account that pays its first leg.
-- legs reads "FROM>TO:AMOUNT", with a space between legs. refusal is null if the money moved.
CREATE TABLE IF NOT EXISTS ledger.transfer (
    payer           bigint           NOT NULL,
    created_at      timestamptz      NOT NULL,
    id              text COLLATE "C" PRIMARY KEY,
    idempotency_key text COLLATE "C",
    legs            text             NOT NULL,
    reference       text,
    refusal         text,
    refusal_detail  text
);

CREATE UNIQUE INDEX IF NOT EXISTS transfer_key ON ledger.transfer (payer, idempotency_key)
    WHERE idempotency_key IS NOT NULL;

-- One row for each side of each leg, on the shard of its account. amount is negative for the side that pays.
CREATE TABLE IF NOT EXISTS ledger.entry (
    account      bigint           NOT NULL,
    seq          bigint           NOT NULL,
    amount       bigint           NOT NULL,
    balance      bigint           NOT NULL,
    counterparty bigint           NOT NULL,
    created_at   timestamptz      NOT NULL,
    leg          integer          NOT NULL,
    transfer_id  text COLLATE "C" NOT NULL,
    reference    text,
    PRIMARY KEY (account, seq)
);

-- restore_points reads "SHARD=LSN", with a space between shards. It is null while the name is only claimed.
CREATE TABLE IF NOT EXISTS ledger.checkpoint (
    name           text PRIMARY KEY,
    created_at     timestamptz NOT NULL,
    restore_points text
);

-- The service fills in name at first contact.
CREATE TABLE IF NOT EXISTS ledger.shard (
    id      integer PRIMARY KEY CHECK (id = 1),
    version integer NOT NULL,
    name    text
);

INSERT INTO ledger.shard (id, version) VALUES (1, 1) ON CONFLICT DO NOTHING;
