-- Adds the feed, metadata, searches and reversals by leg. Safe to apply twice, by Flyway or by hand, in one transaction.
-- It only adds tables. Writers queue behind its lock, so it gives up on a pg_dump or a branch in doubt.
SET LOCAL lock_timeout = '2s';
LOCK TABLE ledger.shard;

-- Wherever it stands, metadata_pairs has the names in order, with the character 31 after each and 30 between the pairs.
-- Beside each hold that has metadata. seq is the hold's placed_seq.
CREATE TABLE IF NOT EXISTS ledger.hold_detail (
    account        bigint NOT NULL,
    seq            bigint NOT NULL,
    metadata_pairs text   NOT NULL,
    PRIMARY KEY (account, seq)
);

-- Beside each reversal that named its legs: how much each has been paid back so far, as "LEG:TOTAL" with commas between.
CREATE TABLE IF NOT EXISTS ledger.reversal_detail (
    account    bigint NOT NULL,
    seq        bigint NOT NULL,
    leg_totals text   NOT NULL,
    PRIMARY KEY (account, seq)
);

-- One row for each account that was opened on this version or a later one.
CREATE TABLE IF NOT EXISTS ledger.account_opening (
    account        bigint      PRIMARY KEY,
    opened_at      timestamptz NOT NULL,
    metadata_pairs text
);

-- Beside each row of transfer that has metadata or was forced. forced is 0 or 1.
CREATE TABLE IF NOT EXISTS ledger.transfer_detail (
    payer          bigint           NOT NULL,
    forced         bigint           NOT NULL,
    transfer_id    text COLLATE "C" PRIMARY KEY,
    metadata_pairs text
);

-- One row for each pair of metadata that a transfer or a hold has, and for the key of each capture and reversal.
-- account is the payer, and seq its revision. micros is the subject's time, in microseconds since 1970.
CREATE TABLE IF NOT EXISTS ledger.search_term (
    account    bigint           NOT NULL,
    seq        bigint           NOT NULL,
    digest     bigint           NOT NULL,
    micros     bigint           NOT NULL,
    subject_id text COLLATE "C" NOT NULL,
    PRIMARY KEY (account, seq)
);

CREATE INDEX IF NOT EXISTS search_term_digest ON ledger.search_term (digest, micros, subject_id);

-- Events that have no numbers yet. arrival is drawn under the locks of their accounts, so it keeps each account's order.
-- A row with 0 events is a barrier. A row that fits a page is not compressed, and no vacuum locks out the writers.
CREATE TABLE IF NOT EXISTS ledger.new_event (
    arrival bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    events  integer NOT NULL,
    body    text    NOT NULL
) WITH (toast_tuple_target = 8160, vacuum_truncate = false);

-- The same rows once they have committed, under the last of their numbers, which have no gaps. A barrier takes one.
-- stamp is random, so that a cursor can tell a number that was given again. numbered_at is in microseconds since 1970,
-- and never falls.
CREATE TABLE IF NOT EXISTS ledger.event (
    last_number bigint  PRIMARY KEY,
    stamp       bigint  NOT NULL,
    numbered_at bigint  NOT NULL,
    events      integer NOT NULL,
    body        text    NOT NULL
) WITH (toast_tuple_target = 8160);

CREATE INDEX IF NOT EXISTS event_time ON ledger.event (numbered_at, last_number);

-- One row, whose lock is held by whoever numbers or deletes events. feed is random, and tells this shard's from any other.
-- The numbers up to numbered have been given, and those up to dropped deleted again. kept counts the events between.
-- unseen has the arrivals that may still appear: the first and the last of each gap, and then the first of all the rest.
CREATE TABLE IF NOT EXISTS ledger.feed (
    revision      bigint  PRIMARY KEY,
    feed          bigint  NOT NULL,
    numbered      bigint  NOT NULL DEFAULT 0,
    dropped       bigint  NOT NULL DEFAULT 0,
    dropped_stamp bigint  NOT NULL DEFAULT 0,
    dropped_at    bigint  NOT NULL DEFAULT 0,
    kept          bigint  NOT NULL DEFAULT 0,
    unseen        text    NOT NULL DEFAULT '0'
);

INSERT INTO ledger.feed (revision, feed) SELECT 1, 1 + floor(random() * 1e15) WHERE NOT EXISTS (SELECT FROM ledger.feed);

DO $$
BEGIN
    -- Whoever could use the accounts can use these too.
    EXECUTE (SELECT coalesce(string_agg(format('GRANT SELECT, INSERT, UPDATE, DELETE ON ledger.account_opening,'
                                               ' ledger.transfer_detail, ledger.search_term, ledger.new_event, ledger.event,'
                                               ' ledger.feed, ledger.hold_detail, ledger.reversal_detail TO %s',
                                               grantee::regrole), ';'), '')
             FROM pg_class, aclexplode(relacl)
             WHERE oid = 'ledger.account'::regclass AND privilege_type = 'UPDATE' AND grantee <> 0);
END $$;

UPDATE ledger.shard SET version = 6 WHERE version < 6;
