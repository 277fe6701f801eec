package dev.handfast;

import java.sql.Connection;
import java.time.Duration;

/**
 * Several databases as they stood at one moment at which no commit was half-way. Transactions go on meanwhile. An open
 * snapshot holds back VACUUM, so close it soon. Applications call this interface and do not implement it.
 */
public interface Snapshot extends AutoCloseable {

    /** A connection for reading that database. Do not commit, roll back or close it. */
    Connection connection(String database);

    /** The longest time for which commits across databases were paused to take this snapshot. */
    Duration pause();

    @Override
    void close();
}
