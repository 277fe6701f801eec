-- Made only where a broker takes part, or in a deciding database. Where a product refuses a type, Handfast takes those that its driver lists.

-- Where else a start may have prepared. Its receipts here wait for each of these. A database has no origin or address.
CREATE TABLE handfast_participant (
    start_id       bigint NOT NULL,
    participant_id bigint NOT NULL,
    version        integer NOT NULL,
    name           varchar(100) NOT NULL,
    origin         varchar(300),
    address        varchar(2000),
    PRIMARY KEY (start_id, participant_id)
);

-- Operators' resolutions, where this database decides. Each is a value of the shared log's format, in Base64.
CREATE TABLE handfast_ruling (
    name   varchar(100) NOT NULL PRIMARY KEY,
    record varchar(15000) NOT NULL
);
