package dev.handfast.rig;

/** The transactions of a move, each with a statement that it alone sends to the source. */
public enum MoveStep {
    RECORD("INSERT INTO ledger.move"),
    COPY("SET step_first"),
    HAND_OVER("DELETE FROM ledger.account WHERE"),
    SWEEP("seq, leg, amount, transfer_id FROM"),
    /** It has no statement of its own, but is the first to commit in two phases after the last sweep. */
    FINISH(SWEEP.statement);

    private final String statement;

    MoveStep(String statement) {
        this.statement = statement;
    }

    /** Makes every such transaction stand still before its commit. */
    public Fault holdOn(Shard source) {
        return source.proxy().every(statement).hold();
    }
}
