-- Handfast's own tables in standard SQL. Where a product refuses a type, Handfast takes those that its driver lists.
-- Handfast inserts the identity row at first contact.

-- One row for each run of a coordinator. A fenced start can insert no more receipts.
CREATE TABLE handfast_start (
    start_id        bigint NOT NULL PRIMARY KEY,
    log_id          bigint NOT NULL,
    epoch           integer NOT NULL,
    protocol        varchar(32) NOT NULL,
    fenced          boolean NOT NULL,
    collected_below bigint NOT NULL
);

-- Apart from the starts, so that the row which every commit reads is not rewritten five times a second.
CREATE TABLE handfast_heartbeat (
    start_id     bigint NOT NULL PRIMARY KEY,
    beats        bigint NOT NULL,
    log_position bigint NOT NULL,
    beat_millis  bigint NOT NULL
);

-- A receipt is inserted by a branch just before it prepares. A bar takes the key so that it cannot.
CREATE TABLE handfast_receipt (
    start_id bigint NOT NULL,
    seq      bigint NOT NULL,
    barred   boolean NOT NULL,
    PRIMARY KEY (start_id, seq)
);

CREATE TABLE handfast_identity (
    only_row    integer NOT NULL PRIMARY KEY CHECK (only_row = 1),
    version     integer NOT NULL,
    database_id bigint NOT NULL
);
