-- Made only with handfast.serializable=global. Safe to run more than once.

-- A guard is an open transaction that has searched this table for its own key. No row here is ever committed.
CREATE UNLOGGED TABLE IF NOT EXISTS handfast.marker (
    guard bigint NOT NULL
) WITH (vacuum_truncate = false);

-- A search locks one bucket, so a marker rarely conflicts with other guards than its own. The server has little room for conflicts.
CREATE INDEX IF NOT EXISTS marker_guard ON handfast.marker USING hash (guard);

-- Gives the caller a conflict with that guard, which outlasts the row. The server then refuses it any conflict the other way.
CREATE OR REPLACE PROCEDURE handfast.mark(key bigint) LANGUAGE plpgsql AS $$
BEGIN
    -- A reader's commit has nothing to force.
    IF pg_current_xact_id_if_assigned() IS NULL THEN
        SET LOCAL synchronous_commit = off;
    END IF;
    BEGIN
        INSERT INTO handfast.marker VALUES (key);
        RAISE SQLSTATE 'HF001';
    EXCEPTION WHEN SQLSTATE 'HF001' THEN
        NULL;
    END;
    IF pg_try_advisory_xact_lock_shared(key) THEN
        RAISE 'its guard was lost, so the transaction may not be serializable' USING ERRCODE = '40001';
    END IF;
END $$;
