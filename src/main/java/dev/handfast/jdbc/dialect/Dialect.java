package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.BranchHolder.Prepared;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.springframework.core.io.ClassPathResource;
import org.springframework.core.io.Resource;
import org.springframework.jdbc.datasource.init.ScriptException;
import org.springframework.jdbc.datasource.init.ScriptUtils;

/** What differs between database products. */
public interface Dialect {

    /** What labels a session as this start's. */
    static String sessionName(CoordinatorStart start) {
        return "handfast-" + HexFormat.of().toHexDigits(start.id());
    }

    /** The folder of its migrations under sql/handfast. */
    String product();

    /** Opens a connection in auto-commit mode, which the server can tell to be this start's. */
    Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException;

    /** Ends the session, and leaves a prepared branch prepared. */
    default void close(Session session) throws SQLException {
        session.close();
    }

    /** Ends any session that {@link #close} has had to keep. */
    default void shutDown() throws SQLException {}

    /**
     * Returns a warning for each server setting that weakens a promise.
     *
     * @throws SetupException if the database cannot take part at all
     */
    List<String> check(Connection connection) throws SQLException;

    /**
     * Finds out by experiment what {@link #check} cannot, once our tables exist. Returns warnings.
     *
     * @throws SetupException if the database cannot take part at all
     */
    default List<String> tryOut(CoordinatorStart start) throws SQLException {
        return List.of();
    }

    /** The schema of our tables, or null if they lie among the application's. */
    default @Nullable String schema() {
        return "handfast";
    }

    default String table(String name) {
        return (schema() == null ? "handfast_" : "handfast.") + name;
    }

    /** Runs a script of sql/handfast that is safe to run twice, also at the same time. */
    default void runScript(Connection connection, Resource script) throws SQLException {
        try {
            ScriptUtils.executeSqlScript(connection, script);
        } catch (ScriptException failure) {
            throw failure.getCause() instanceof SQLException cause ? cause : new SQLException(failure);
        }
    }

    /** Creates our tables. Flyway is not used, since its mere presence makes Spring Boot 3 start the application's. */
    default void migrate(Connection connection) throws SQLException {
        runScript(connection, script("V1__receipts.sql"));
    }

    default Resource script(String file) {
        return new ClassPathResource("/dev/handfast/sql/handfast/" + product() + "/" + file, Dialect.class);
    }

    /** Whether this user can see one of our tables. It runs no statement that would fail, and fill the server's log. */
    default boolean hasTable(Connection connection, String name) throws SQLException {
        DatabaseMetaData server = connection.getMetaData();
        UnaryOperator<String> stored =
                server.storesUpperCaseIdentifiers() ? text -> text.toUpperCase(Locale.ROOT) : text -> text;
        String schema = schema();
        try (ResultSet found = server.getTables(
                connection.getCatalog(),
                schema == null ? connection.getSchema() : stored.apply(schema),
                stored.apply(schema == null ? "handfast_" + name : name),
                null)) {
            return found.next();
        }
    }

    /** Whether a failure to read one of our tables says that it is not there. */
    default boolean lacksTable(Connection connection, String name, SQLException failure) throws SQLException {
        // No such table, or on H2 no such schema.
        return Sql.state(failure).matches("42(?!501).*|S00.*|90079");
    }

    /** Whether it has no table at all, and ours would be the first among the application's. */
    default boolean isBare(Connection connection) throws SQLException {
        return false;
    }

    /** Makes the server free a branch's locks if this process freezes, or the like. Returns SQL that undoes it, or null. */
    default @Nullable String imposeLimits(Session session) throws SQLException {
        return null;
    }

    /** Sets those limits for the rest of the open transaction, whatever the session has. */
    default void limitTransaction(Connection connection, TransactionLimits limits) throws SQLException {}

    /** Whether no statement that begins with this word can end a transaction. Queries and row changes never do. */
    default boolean keepsTransaction(String firstWord) {
        return true;
    }

    /**
     * Something that is the same for as long as the server's transaction is, and differs in any other.
     *
     * @param forOneStatement whether it is wanted only to watch one statement
     * @return null if there is nothing to lose, or the server itself keeps SQL from ending a branch
     */
    default @Nullable String transactionIdentity(Connection connection, boolean forOneStatement) throws SQLException {
        return null;
    }

    /** True where SQL can commit and transactions have no identity. The loss of a savepoint then reveals a commit. */
    default boolean needsSentinelSavepoint() {
        return false;
    }

    default Savepoints savepoints() {
        return Savepoints.JDBC;
    }

    /** Whether a branch can have several at once. */
    default boolean nestsSavepoints() {
        return savepoints() != Savepoints.NONE;
    }

    /** Whether a savepoint may be gone after a rollback to it, as on HSQLDB. */
    default boolean spendsSavepoints() {
        return false;
    }

    /** Whether a Blob or the like reads and writes through its connection, rather than holding its own bytes. */
    default boolean lobsUseTheConnection() {
        return true;
    }

    /** What to add to the reason why a branch could not prepare. */
    default String adviceOnRefusal(String sqlState) {
        return "";
    }

    /** Inside the branch, just before its prepare. Fails if the branch is barred, or its coordinator has been fenced. */
    default void insertReceipt(Connection connection, TxId tx, int isolation) throws SQLException {
        ReceiptInsert.inOneStatement(this, connection, tx);
    }

    /** Commits a branch that has inserted its receipt and is not to prepare, so that the commit is durable. */
    default void commitWithReceipt(Session session, BranchId branch) throws SQLException, XAException {
        session.resource().commit(branch, true);
        makeDurable(session.connection());
    }

    /** Whether others may see a commit before it is durable, as they do in InnoDB. A later commit then forces it too. */
    default boolean showsCommitsEarly() {
        return true;
    }

    /** Whether reading the receipt of a prepared branch may wait until that branch ends. */
    default boolean readsWaitForWriters() {
        return false;
    }

    /** Whether its list of prepared branches may cover the whole server. */
    default boolean listsOtherDatabases() {
        return false;
    }

    /** SQL for the pairs of a waiting session and one that it waits for, or null if the server cannot tell. */
    default @Nullable String lockWaitsQuery() {
        return null;
    }

    /** How its serializable branches can be put into one order with those of other databases. */
    default Ordering ordering() {
        return guards() == null ? Ordering.NONE : Ordering.GUARD;
    }

    /** Null unless that is by a guard. */
    default @Nullable GuardDialect guards() {
        return null;
    }

    /** Null if the product cannot take part in a cut. */
    default @Nullable CutDialect cut() {
        return null;
    }

    /** Waits out a cut, where the database has no lock for that. The result is run when the branch has ended. */
    default Runnable beforeReceipt(int waitMillis) throws SQLException {
        return () -> {};
    }

    /** Runs just before XA start. */
    default void beforeStart(Connection connection, TransactionLimits limits) throws SQLException {}

    /** SQL for the server's clock, in milliseconds since 1970, or null if this process's must do. */
    @Nullable
    String nowMillis();

    /** Whether it is a file that this process writes itself, where a heartbeat is dear and hardly anyone watches it. */
    default boolean isEmbedded() {
        return false;
    }

    /** Runs just after XA start. */
    default void begin(Connection connection, TransactionLimits limits, Ordering ordering) throws SQLException {}

    /** Whether a branch runs at the isolation level that its connection was given. */
    default boolean keepsIsolation(int level) {
        return true;
    }

    /** Whether the server has no transaction open: no statement has run yet, or one has ended it, as COMMIT does. */
    default boolean isOutsideTransaction(Connection connection) throws SQLException {
        return false;
    }

    /** Whether all of the branch's work is still there. Without better knowledge, any error may have undone it. */
    default boolean isSound(Connection connection, boolean sawError) throws SQLException {
        return !sawError;
    }

    /** May say yes of a reader, but never no of a writer. */
    boolean wrote(Connection connection, boolean readOnly) throws SQLException;

    /** Forces what the last prepare or commit wrote, where the database has not. */
    default void makeDurable(Connection connection) throws SQLException {}

    /** Makes another thread's statement fail soon. The session may be unusable afterwards. */
    default void interrupt(Session session, Statement running) throws SQLException {
        running.cancel();
    }

    default List<Prepared> prepared(Session session) throws SQLException, XAException {
        Xid[] xids = session.resource().recover(XAResource.TMSTARTRSCAN | XAResource.TMENDRSCAN);
        return xids == null ? List.of() : Stream.of(xids).map(this::describe).toList();
    }

    default Prepared describe(Xid xid) {
        BranchId ours = BranchId.decode(xid.getFormatId(), xid.getGlobalTransactionId(), xid.getBranchQualifier());
        return new Prepared(gid(xid), ours, 0);
    }

    default PreparedCapacity capacity(Connection connection) throws SQLException {
        return new PreparedCapacity(0, 0);
    }

    /** The name that the database shows. */
    String gid(Xid branch);

    /** Ends a branch that another session prepared. */
    default void finish(Session session, BranchId branch, boolean commit) throws SQLException, XAException {
        if (commit) {
            session.resource().commit(branch, false);
        } else {
            session.resource().rollback(branch);
        }
    }

    /** Asks the server to end every session of these starts, and returns how many it still had. */
    default int endSessionsOf(Connection connection, List<CoordinatorStart> starts) throws SQLException {
        return 0;
    }

    /** Asks the server to end these sessions of ours, and returns how many it still had. */
    default int endSessions(Connection connection, List<Session> sessions) throws SQLException {
        return 0;
    }

    /** Whether a branch that has not prepared can outlive its connection, with its locks. */
    default boolean leavesOrphans() {
        return false;
    }

    /** Rolls back those of such starts, unless a connection of this process still has them. */
    default void endOrphans(Session session, Predicate<CoordinatorStart> mayHaveLeft) throws SQLException {}

    /** Runs just after a prepare, and fails if the branch has been taken for an orphan. */
    default void confirmVote(Connection connection, BranchId branch) throws SQLException {}
}
