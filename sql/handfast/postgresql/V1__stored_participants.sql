-- Made only where a broker takes part, or in a deciding database. Safe to run more than once.

-- Where else a start may have prepared. Its receipts here wait for each of these. A database has no origin or address.
CREATE TABLE IF NOT EXISTS handfast.participant (
    start_id       bigint NOT NULL,
    participant_id bigint NOT NULL,
    version        integer NOT NULL,
    name           varchar(100) NOT NULL,
    origin         varchar(300),
    address        varchar(2000),
    PRIMARY KEY (start_id, participant_id)
);

-- Operators' resolutions, where this database decides. Each is a value of the shared log's format, in Base64.
CREATE TABLE IF NOT EXISTS handfast.ruling (
    name   varchar(100) NOT NULL PRIMARY KEY,
    record text NOT NULL
);
