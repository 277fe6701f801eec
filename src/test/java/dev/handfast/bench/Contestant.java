package dev.handfast.bench;

import java.time.Duration;

/** A system under measurement: a JVM of its own, and its books. */
interface Contestant extends AutoCloseable {

    String name();

    Books books();

    void start();

    ProcessHandle process();

    Run run(Workload workload, Duration length);

    /** A peer has a pool to tune, and is a baseline for the ratios. */
    default boolean isPeer() {
        return false;
    }

    default void resizePool(int size) {
        throw new UnsupportedOperationException(name() + " runs with its own settings");
    }

    @Override
    void close();
}
