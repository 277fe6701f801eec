-- Lets accounts move between shards. Safe to apply twice. The PostgreSQL script describes the columns.
CREATE TABLE IF NOT EXISTS ledger.move (
    id             varchar PRIMARY KEY,
    first_id       bigint  NOT NULL,
    last_id        bigint  NOT NULL,
    target         varchar NOT NULL,
    sources        varchar NOT NULL,
    started_at     timestamp with time zone NOT NULL,
    state          varchar NOT NULL,
    tidy           boolean DEFAULT false NOT NULL,
    step_first     bigint,
    step_last      bigint,
    turn           bigint  DEFAULT 0 NOT NULL,
    runner         varchar DEFAULT '' NOT NULL,
    objections     bigint  DEFAULT 0 NOT NULL,
    accounts_moved bigint  DEFAULT 0 NOT NULL,
    accounts_total bigint  DEFAULT 0 NOT NULL,
    rows_moved     bigint  DEFAULT 0 NOT NULL,
    rows_total     bigint  DEFAULT 0 NOT NULL,
    millis         bigint  DEFAULT 0 NOT NULL
);

CREATE TABLE IF NOT EXISTS ledger.new_refusal (
    payer bigint  NOT NULL,
    id    varchar NOT NULL,
    PRIMARY KEY (payer, id)
);

CREATE TABLE IF NOT EXISTS ledger.retirement (
    retired_at timestamp with time zone NOT NULL
);

UPDATE ledger.shard SET version = 3 WHERE version < 3;
