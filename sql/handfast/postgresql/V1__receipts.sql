-- Handfast's own tables, in every database that takes part. Safe to run more than once.
CREATE SCHEMA IF NOT EXISTS handfast;

-- One row for each run of a coordinator. A fenced start can insert no more receipts.
CREATE TABLE IF NOT EXISTS handfast.start (
    start_id        bigint PRIMARY KEY,
    log_id          bigint NOT NULL,
    epoch           integer NOT NULL,
    protocol        varchar(32) NOT NULL,
    fenced          boolean NOT NULL,
    collected_below bigint NOT NULL
);

-- Apart from the starts, so that the row which every commit reads is not rewritten five times a second.
CREATE TABLE IF NOT EXISTS handfast.heartbeat (
    start_id     bigint PRIMARY KEY,
    beats        bigint NOT NULL,
    log_position bigint NOT NULL,
    beat_millis  bigint NOT NULL
);

-- A receipt is inserted by a branch just before it prepares. A bar takes the key so that it cannot.
CREATE TABLE IF NOT EXISTS handfast.receipt (
    start_id bigint NOT NULL,
    seq      bigint NOT NULL,
    barred   boolean NOT NULL,
    PRIMARY KEY (start_id, seq)
);

-- A procedure, so that its plan is cached although it is sent in one piece with PREPARE TRANSACTION.
CREATE OR REPLACE PROCEDURE handfast.add_receipt(owner bigint, number bigint) LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO handfast.receipt (start_id, seq, barred)
    SELECT start_id, number, false FROM handfast.start WHERE start_id = owner AND NOT fenced;
    IF NOT FOUND THEN
        RAISE 'it no longer accepts this coordinator, which another may have replaced' USING ERRCODE = '55000';
    END IF;
END $$;

CREATE TABLE IF NOT EXISTS handfast.identity (
    only_row    integer PRIMARY KEY CHECK (only_row = 1),
    version     integer NOT NULL,
    database_id bigint NOT NULL
);

-- Last, because this row says that all of the above exists.
INSERT INTO handfast.identity (only_row, version, database_id)
SELECT 1, 1, ('x' || right(replace(gen_random_uuid()::text, '-', ''), 15))::bit(60)::bigint
WHERE NOT EXISTS (SELECT 1 FROM handfast.identity);
