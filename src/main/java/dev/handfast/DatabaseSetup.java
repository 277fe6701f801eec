package dev.handfast;

import java.sql.SQLException;
import javax.sql.DataSource;

/**
 * A bean that prepares each database at first contact: after recovery, and before any transaction may use it. A
 * database that is down at the start is set up when it appears. The bean must not depend on {@link Handfast}.
 */
@FunctionalInterface
public interface DatabaseSetup {

    /**
     * Called for every configured database, possibly for several at once, and again if it throws. A
     * {@link SetupException} stops the start, or later keeps the database out of use.
     *
     * @param connections ordinary connections with a lock timeout, valid during this call
     */
    void setUp(String database, DataSource connections) throws SQLException;
}
