-- Made when a transaction on several databases first waits long for another process's lock. Safe to run more than once.

-- The sessions here of such transactions, so that every instance sees the same deadlock. Each process keeps its own rows.
CREATE TABLE IF NOT EXISTS handfast_waiter (
    process_id   bigint NOT NULL,
    session_id   bigint NOT NULL,
    start_id     bigint NOT NULL,
    seq          bigint NOT NULL,
    began_millis bigint NOT NULL,
    until_millis bigint NOT NULL,
    PRIMARY KEY (process_id, session_id)
) ENGINE = InnoDB;
