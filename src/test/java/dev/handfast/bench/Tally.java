package dev.handfast.bench;

/**
 * What clients were told, in a form that SQL can work out again from the tables.
 *
 * @param keys the exclusive or of the keys that succeeded
 * @param flow the sum over all accounts of the id times the change in balance, modulo 2^64
 */
record Tally(long applied, long failed, long keys, long flow) {

    static final Tally NONE = new Tally(0, 0, 0, 0);

    Tally plus(Traffic.Payment payment, boolean succeeded) {
        long moved = payment.amount() * (payment.to() - payment.from());
        return succeeded
                ? new Tally(applied + 1, failed, keys ^ payment.key(), flow + moved)
                : new Tally(applied, failed + 1, keys, flow);
    }

    Tally plus(Tally other) {
        return new Tally(applied + other.applied, failed + other.failed, keys ^ other.keys, flow + other.flow);
    }
}
