package dev.handfast.jdbc.dialect;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.runtime.PlainXid;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.sql.XADataSource;
import javax.transaction.xa.XAException;
import javax.transaction.xa.Xid;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Apache Derby. A branch that has not prepared outlives its client, with its locks, and XA does not list it. Derby's own
 * cure is a timeout, which also rolls back prepared branches. So that is turned off, and the orphans are ended from here.
 */
final class DerbyDialect extends GenericDialect {

    private static final String UNPREPARED =
            "SELECT global_xid FROM SYSCS_DIAG.TRANSACTION_TABLE WHERE global_xid IS NOT NULL AND status <> 'PREPARED'";
    private static final Pattern XID = Pattern.compile("\\((-?\\d+,\\p{XDigit}*,\\p{XDigit}*)\\)");
    private static final int NO_TIMEOUT = Integer.MAX_VALUE;
    private static final Logger LOG = LoggerFactory.getLogger(DerbyDialect.class);

    private final Set<Session> open = ConcurrentHashMap.newKeySet();
    /** What looked abandoned at the last sweep. */
    private volatile List<BranchId> suspects = List.of();

    private volatile boolean seesOrphans;

    DerbyDialect(DatabaseSettings settings, XaSources sources) {
        super(settings, sources);
    }

    @Override
    Session connect(XADataSource through, SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        Session session = super.connect(through, purpose, start);
        try {
            // Overrides derby.jdbc.xaTransactionTimeout.
            session.resource().setTransactionTimeout(NO_TIMEOUT);
        } catch (XAException failure) {
            session.close();
            throw new SQLException(failure);
        }
        open.add(session);
        return session;
    }

    @Override
    public void close(Session session) throws SQLException {
        try {
            super.close(session);
        } finally {
            open.remove(session);
        }
    }

    @Override
    public List<String> check(Connection connection) throws SQLException {
        try {
            Sql.query(connection, UNPREPARED, row -> true);
            seesOrphans = true;
            return List.of();
        } catch (SQLException failure) {
            if (!Sql.isRefusal(failure)) {
                throw failure;
            }
            return List.of(
                    "This user may not read SYSCS_DIAG.TRANSACTION_TABLE, so a killed process can leave locks until Derby restarts."
                            + " Connect as the database's owner.");
        }
    }

    @Override
    public boolean leavesOrphans() {
        return seesOrphans;
    }

    /**
     * An owner that was only frozen may prepare between the look and the rollback. So a mark is written before the look,
     * and the owner reads it after its prepare: either the branch is seen prepared, or its owner sees the mark.
     */
    @Override
    public void endOrphans(Session session, Predicate<CoordinatorStart> mayHaveLeft) throws SQLException {
        Connection connection = session.connection();
        List<BranchId> before = suspects;
        suspects = ownUnprepared(connection).stream()
                .filter(branch -> mayHaveLeft.test(branch.tx().start()) && !isHeldHere(branch))
                .toList();
        for (BranchId branch : suspects.stream().filter(before::contains).toList()) {
            try {
                if (!isMarked(connection, branch)) {
                    String insert = "INSERT INTO " + table("receipt") + " (start_id, seq, barred) VALUES (?, ?, ?)";
                    Sql.update(
                            connection,
                            insert,
                            ~branch.tx().start().id(),
                            branch.tx().sequence(),
                            true);
                }
                if (ownUnprepared(connection).contains(branch)) {
                    session.resource().rollback(branch);
                }
            } catch (SQLException | XAException triedAgain) {
                // Derby refuses for as long as it believes the owner to be inside the branch.
                LOG.debug("An abandoned branch could not be rolled back. {}", settings.explain(triedAgain));
            }
        }
    }

    @Override
    public void confirmVote(Connection connection, BranchId branch) throws SQLException {
        connection.setAutoCommit(true);
        if (isMarked(connection, branch)) {
            throw new SQLException("another instance took this one for dead, and gave up its branch", "40000");
        }
    }

    private boolean isMarked(Connection connection, BranchId branch) throws SQLException {
        String sql = "SELECT 1 FROM " + table("receipt") + " WHERE start_id = ? AND seq = ?";
        return !Sql.longs(
                        connection, sql, ~branch.tx().start().id(), branch.tx().sequence())
                .isEmpty();
    }

    private boolean isHeldHere(BranchId branch) {
        return open.stream().anyMatch(one -> branch.equals(((StrictXaResource) one.resource()).branch()));
    }

    private List<BranchId> ownUnprepared(Connection connection) throws SQLException {
        return unprepared(connection).stream()
                .map(xid -> describe(xid).branch())
                .filter(Objects::nonNull)
                .toList();
    }

    @Override
    List<Xid> unprepared(Connection connection) throws SQLException {
        if (!seesOrphans) {
            return List.of();
        }
        return Sql.query(connection, UNPREPARED, row -> XID.matcher(row.getString(1))).stream()
                .filter(Matcher::matches)
                .<Xid>map(xid -> new PlainXid(xid.group(1).replace(',', ':')))
                .toList();
    }
}
