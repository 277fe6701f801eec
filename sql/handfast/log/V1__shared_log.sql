-- The shared decision log, in each PostgreSQL database that handfast.log.databases names. Safe to run more than once.
CREATE SCHEMA IF NOT EXISTS handfast_log;

-- member_id is random, so a database that comes back empty is a stranger. log_set is the set it last joined.
CREATE TABLE IF NOT EXISTS handfast_log.member (
    only_row   integer PRIMARY KEY CHECK (only_row = 1),
    version    integer NOT NULL,
    member_id  bigint NOT NULL UNIQUE,
    generation bigint NOT NULL DEFAULT 0,
    log_set    text
);

-- One round of Paxos: the verdict on a start, a resolution, or a database's id. Rows are never deleted.
CREATE TABLE IF NOT EXISTS handfast_log.slot (
    name       text COLLATE "C" PRIMARY KEY,
    member_id  bigint NOT NULL REFERENCES handfast_log.member (member_id),
    promised   bigint NOT NULL DEFAULT 0,
    accepted   bigint NOT NULL DEFAULT 0,
    value      bytea,
    settled_at timestamptz
);

CREATE INDEX IF NOT EXISTS slot_settled ON handfast_log.slot (settled_at);

-- The heartbeat of a start. stuck lists its pre-commits that are decided, and have been waiting for a while.
CREATE TABLE IF NOT EXISTS handfast_log.pulse (
    slot    text COLLATE "C" PRIMARY KEY,
    beats   bigint NOT NULL,
    beat_at timestamptz NOT NULL,
    stuck   bigint[] NOT NULL
);

CREATE TABLE IF NOT EXISTS handfast_log.precommit (
    slot     text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    record   bytea NOT NULL,
    PRIMARY KEY (slot, position)
);

-- Last, because this row says that all of the above exists.
INSERT INTO handfast_log.member (only_row, version, member_id)
VALUES (1, 1, ('x' || right(replace(gen_random_uuid()::text, '-', ''), 15))::bit(60)::bigint)
ON CONFLICT DO NOTHING;
