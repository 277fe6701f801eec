package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.recovery.BranchHolder.Prepared;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import javax.sql.XAConnection;
import javax.sql.XADataSource;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;

/** Any XADataSource. What it can do is measured by a {@link Trial}, and not taken on trust. */
class GenericDialect extends StandardDialect {

    private static final int ROLLBACK_MILLIS = 1_000;

    final XADataSource source;
    private final XaSources sources;
    private final Map<String, Long> trialsSeenNanos = new ConcurrentHashMap<>();
    private volatile Trial.@Nullable Findings findings;
    /** Kept, since each further trial could leave a branch that nothing can end. */
    private volatile @Nullable SetupException refusal;

    GenericDialect(DatabaseSettings settings, XaSources sources) {
        super(settings);
        this.sources = sources;
        source = sources.create();
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        return connect(source, purpose, start);
    }

    /**
     * It sets no XA timeout. Derby's goes on running after the prepare, and takes the vote back, and no trial could show
     * that another product's does not.
     */
    Session connect(XADataSource through, SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        XAConnection xa = settings.username() == null
                ? through.getXAConnection()
                : through.getXAConnection(settings.username(), settings.password());
        try {
            Connection connection = xa.getConnection();
            setUp(connection, purpose);
            return new Session(xa, new StrictXaResource(xa.getXAResource()), connection, 0, start, () -> true);
        } catch (SQLException failure) {
            xa.close();
            throw failure;
        }
    }

    /** Some drivers leave an open branch on the server when they are closed, and some roll a prepared one back. */
    @Override
    public void close(Session session) throws SQLException {
        StrictXaResource resource = (StrictXaResource) session.resource();
        try {
            if (resource.isUnprepared()) {
                Sql.setNetworkTimeout(session.connection(), ROLLBACK_MILLIS);
                resource.rollBackUnprepared();
            }
        } catch (SQLException | XAException | RuntimeException lost) {
            // The branch is still open, so the connection is cut.
        }
        try {
            if (resource.branch() != null) {
                session.connection().abort(Runnable::run);
            }
        } catch (SQLFeatureNotSupportedException none) {
            // The trial has shown that closing will do.
        } finally {
            session.close();
        }
    }

    @Override
    public List<String> check(Connection connection) throws SQLException {
        return List.of();
    }

    @Override
    public List<String> tryOut(CoordinatorStart start) throws SQLException {
        SetupException refused = refusal;
        if (refused != null) {
            throw refused;
        }
        Trial.Findings found = findings;
        if (found == null) {
            Trial trial = new Trial(this, sources, start);
            try {
                found = trial.run();
            } catch (SetupException failed) {
                refusal = trial.hasPrepared() ? failed : null;
                throw failed;
            }
            findings = found;
        }
        return found.warnings();
    }

    @Override
    public Savepoints savepoints() {
        Trial.Findings found = findings;
        return found == null ? Savepoints.NONE : found.savepoints();
    }

    @Override
    public boolean nestsSavepoints() {
        Trial.Findings found = findings;
        return found != null && found.nests();
    }

    @Override
    public boolean keepsIsolation(int level) {
        Trial.Findings found = findings;
        return found == null || level <= found.highestIsolation();
    }

    /** All that the database has prepared. */
    List<Xid> recover(Session session) throws SQLException, XAException {
        return List.of(session.resource().recover(XAResource.TMSTARTRSCAN | XAResource.TMENDRSCAN));
    }

    /** The branches that have not prepared, on a product where those can outlive their connections. */
    List<Xid> unprepared(Connection connection) throws SQLException {
        return List.of();
    }

    @Override
    public List<Prepared> prepared(Session session) throws SQLException, XAException {
        List<Xid> listed;
        try {
            listed = recover(session);
        } catch (XAException failure) {
            // A database that never prepares needs no right to the list.
            if (settings.prepares() || !session.connection().isValid(SessionPurpose.CONNECT_SECONDS)) {
                throw failure;
            }
            return List.of();
        }
        endStaleTrials(session, listed);
        return listed.stream()
                .filter(xid -> !Trial.isItsBranch(xid))
                .map(this::describe)
                .toList();
    }

    private void endStaleTrials(Session session, List<Xid> prepared) throws SQLException {
        List<Xid> trials = Stream.concat(prepared.stream(), unprepared(session.connection()).stream())
                .filter(Trial::isItsBranch)
                .toList();
        trialsSeenNanos.keySet().retainAll(trials.stream().map(this::gid).toList());
        for (Xid trial : trials) {
            long seen = trialsSeenNanos.computeIfAbsent(gid(trial), unused -> System.nanoTime());
            try {
                if (System.nanoTime() - seen > Trial.STALE_NANOS) {
                    trialsSeenNanos.remove(gid(trial));
                    session.resource().rollback(trial);
                }
            } catch (XAException triedAgain) {
                // The server may believe that its connection is still there.
            }
        }
    }
}
