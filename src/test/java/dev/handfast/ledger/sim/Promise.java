package dev.handfast.ledger.sim;

/** What the simulator checks. */
enum Promise {
    MONEY_IS_CONSERVED,
    ONE_OWNER_FOR_EACH_ID,
    ONE_OUTCOME_FOR_EACH_KEY,
    NO_FALSE_404,
    NO_STALE_READ,
    ANSWERS_ARE_TRUE,
    A_HOLD_ENDS_ONCE,
    NO_ROW_IS_LOST,
    MOVES_END_AND_LEAVE_NOTHING,
    EVERY_REQUEST_IS_ANSWERED,
    NO_UNEXPECTED_FAILURE
}
