-- Adds the feed, metadata, searches and reversals by leg. Safe to apply twice. The PostgreSQL script describes the columns.

CREATE TABLE IF NOT EXISTS ledger.hold_detail (
    account        bigint  NOT NULL,
    seq            bigint  NOT NULL,
    metadata_pairs varchar NOT NULL,
    PRIMARY KEY (account, seq)
);

CREATE TABLE IF NOT EXISTS ledger.reversal_detail (
    account    bigint  NOT NULL,
    seq        bigint  NOT NULL,
    leg_totals varchar NOT NULL,
    PRIMARY KEY (account, seq)
);

CREATE TABLE IF NOT EXISTS ledger.account_opening (
    account        bigint                   PRIMARY KEY,
    opened_at      timestamp with time zone NOT NULL,
    metadata_pairs varchar
);

CREATE TABLE IF NOT EXISTS ledger.transfer_detail (
    payer          bigint  NOT NULL,
    forced         bigint  NOT NULL,
    transfer_id    varchar PRIMARY KEY,
    metadata_pairs varchar
);

CREATE TABLE IF NOT EXISTS ledger.search_term (
    account    bigint  NOT NULL,
    seq        bigint  NOT NULL,
    digest     bigint  NOT NULL,
    micros     bigint  NOT NULL,
    subject_id varchar NOT NULL,
    PRIMARY KEY (account, seq)
);

CREATE INDEX IF NOT EXISTS ledger.search_term_digest ON ledger.search_term (digest, micros, subject_id);

CREATE TABLE IF NOT EXISTS ledger.new_event (
    arrival bigint  GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    events  integer NOT NULL,
    body    varchar NOT NULL
);

CREATE TABLE IF NOT EXISTS ledger.event (
    last_number bigint  PRIMARY KEY,
    stamp       bigint  NOT NULL,
    numbered_at bigint  NOT NULL,
    events      integer NOT NULL,
    body        varchar NOT NULL
);

CREATE INDEX IF NOT EXISTS ledger.event_time ON ledger.event (numbered_at, last_number);

CREATE TABLE IF NOT EXISTS ledger.feed (
    revision      bigint  PRIMARY KEY,
    feed          bigint  NOT NULL,
    numbered      bigint  NOT NULL DEFAULT 0,
    dropped       bigint  NOT NULL DEFAULT 0,
    dropped_stamp bigint  NOT NULL DEFAULT 0,
    dropped_at    bigint  NOT NULL DEFAULT 0,
    kept          bigint  NOT NULL DEFAULT 0,
    unseen        varchar NOT NULL DEFAULT '0'
);

INSERT INTO ledger.feed (revision, feed) SELECT 1, 1 + floor(rand() * 1e15) WHERE NOT EXISTS (SELECT 1 FROM ledger.feed);

UPDATE ledger.shard SET version = 6 WHERE version < 6;
