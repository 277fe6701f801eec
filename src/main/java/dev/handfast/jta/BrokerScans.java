package dev.handfast.jta;

import dev.handfast.jdbc.Databases;

/** The application's brokers, for a coordinator that finishes another log's work. */
public interface BrokerScans {

    /** Has that coordinator's recovery scan them, until the result is run. */
    Runnable scanFor(Databases visited);
}
