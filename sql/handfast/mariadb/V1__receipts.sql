-- Handfast's own tables, in every database that takes part. Safe to run more than once.
-- One row for each run of a coordinator. A fenced start can insert no more receipts.
CREATE TABLE IF NOT EXISTS handfast_start (
    start_id        bigint PRIMARY KEY,
    log_id          bigint NOT NULL,
    epoch           integer NOT NULL,
    protocol        varchar(32) NOT NULL,
    fenced          boolean NOT NULL,
    collected_below bigint NOT NULL
) ENGINE = InnoDB;

-- Apart from the starts, so that the row which every commit reads is not rewritten five times a second.
CREATE TABLE IF NOT EXISTS handfast_heartbeat (
    start_id     bigint PRIMARY KEY,
    beats        bigint NOT NULL,
    log_position bigint NOT NULL,
    beat_millis  bigint NOT NULL
) ENGINE = InnoDB;

-- A receipt is inserted by a branch just before it prepares. A bar takes the key so that it cannot.
CREATE TABLE IF NOT EXISTS handfast_receipt (
    start_id bigint NOT NULL,
    seq      bigint NOT NULL,
    barred   boolean NOT NULL,
    PRIMARY KEY (start_id, seq)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS handfast_identity (
    only_row    integer PRIMARY KEY CHECK (only_row = 1),
    version     integer NOT NULL,
    database_id bigint NOT NULL
) ENGINE = InnoDB;

-- Last, because this row says that all of the above exists.
INSERT INTO handfast_identity (only_row, version, database_id)
SELECT 1, 1, CAST(CONV(LEFT(SHA2(CONCAT(UUID(), RAND()), 256), 15), 16, 10) AS SIGNED) FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM handfast_identity);
