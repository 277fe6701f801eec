package dev.handfast.jdbc;

import dev.handfast.SetupException;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.Participant.Prepared;
import dev.handfast.commit.Start;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.List;
import javax.transaction.xa.XAException;

/** What differs between database products. */
interface Dialect {

    static Dialect of(DatabaseSettings settings) {
        try {
            if (settings.url().startsWith("jdbc:postgresql:")) {
                return new PostgresDialect(settings);
            }
            if (settings.url().startsWith("jdbc:h2:")) {
                return new H2Dialect(settings);
            }
        } catch (NoClassDefFoundError missing) {
            throw new SetupException(
                    "The JDBC driver for database \"%s\" is not on the class path.".formatted(settings.name()),
                    "Add it as a dependency.");
        }
        throw new SetupException(
                "handfast.databases.%s.url is not the URL of a database that Handfast knows."
                        .formatted(settings.name()),
                "Begin it with jdbc:postgresql: or jdbc:h2:.");
    }

    /** The folder of its migrations under sql/handfast. */
    String product();

    /** Opens a connection with lock and idle timeouts, which the server can tell to be this start's. */
    Session connect(Purpose purpose, Start start) throws SQLException;

    /** Ends the session, and leaves a prepared branch prepared. */
    default void close(Session session) throws SQLException {
        session.xa().close();
    }

    /**
     * Returns a warning for each server setting that weakens a promise.
     *
     * @throws SetupException if the database cannot take part at all
     */
    List<String> check(Connection connection) throws SQLException;

    /** The qualified name of one of our tables. */
    default String table(String name) {
        return "handfast." + name;
    }

    /** SQL for the server's clock, in milliseconds since 1970. */
    String nowMillis();

    /** Whether no other process can have the database open, so that nobody watches its heartbeat. */
    default boolean isEmbedded() {
        return false;
    }

    /** Runs just after XA start. */
    default void begin(Connection connection, Limits limits) throws SQLException {}

    /** Whether a statement of the application has ended the branch's transaction, as COMMIT in SQL text does. */
    default boolean wasEndedBySql(Connection connection) throws SQLException {
        return false;
    }

    /** Whether all of the branch's work is still there. Without better knowledge, any error may have undone it. */
    default boolean isSound(Connection connection, boolean sawError) throws SQLException {
        return !sawError;
    }

    /** May say yes of a reader, but never no of a writer. */
    boolean wrote(Connection connection) throws SQLException;

    /** Forces what the last prepare or commit wrote, where the database has not. */
    default void makeDurable(Connection connection) throws SQLException {}

    /** Makes another thread's statement fail soon. The session may be unusable afterwards. */
    void interrupt(Session session, Statement running) throws SQLException;

    List<Prepared> prepared(Session session) throws SQLException, XAException;

    default Database.Slots slots(Connection connection) throws SQLException {
        return new Database.Slots(0, 0);
    }

    String gid(BranchId branch);

    /** Ends a branch that another session prepared. */
    default void finish(Session session, BranchId branch, boolean commit) throws SQLException, XAException {
        if (commit) {
            session.resource().commit(branch, false);
        } else {
            session.resource().rollback(branch);
        }
    }

    /** Asks the server to end every session of these starts, and returns how many it still had. */
    default int endSessionsOf(Connection connection, List<Start> starts) throws SQLException {
        return 0;
    }

    /** Asks the server to end these sessions of ours, and returns how many it still had. */
    default int endSessions(Connection connection, List<Long> serverIds) throws SQLException {
        return 0;
    }
}
