package dev.handfast.sim;

/** The promises that every schedule is held to. docs/simulator.md words them. */
enum Invariant {
    AGREEMENT,
    UNANIMITY,
    TRUE_ANSWER,
    WRITE_AHEAD,
    RECEIPT_FIRST,
    ONE_MOMENT,
    ONE_VALUE,
    KEPT_DECISION,
    KEPT_EVIDENCE,
    NO_FALSE_ALARM,
    PROGRESS,
    CONVERGENCE,
    NO_EXCEPTION
}
