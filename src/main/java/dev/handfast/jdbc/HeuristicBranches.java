package dev.handfast.jdbc;

import dev.handfast.commit.BranchId;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.recovery.BranchHolder.Prepared;
import java.sql.SQLException;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import javax.transaction.xa.XAException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Ends prepared branches, and keeps track of those that the database had ended by itself. XA lists such a branch until it
 * is forgotten. One that went against the decision is forgotten only once an operator has acknowledged the damage.
 */
final class HeuristicBranches {

    private static final Logger LOG = LoggerFactory.getLogger(HeuristicBranches.class);

    private final Connector connector;
    private final Set<BranchId> overruled = ConcurrentHashMap.newKeySet();
    /** Those that the driver was unable to forget. */
    private final Set<BranchId> hidden = ConcurrentHashMap.newKeySet();

    HeuristicBranches(Connector connector) {
        this.connector = connector;
    }

    void finish(Session session, BranchId branch, boolean commit) throws SQLException, XAException {
        try {
            connector.dialect.finish(session, branch, commit);
        } catch (XAException failure) {
            if (!Sql.isHeuristic(failure)) {
                throw failure;
            }
            if (failure.errorCode == (commit ? XAException.XA_HEURCOM : XAException.XA_HEURRB)) {
                forget(session, branch);
            } else {
                overruled.add(branch);
            }
        }
    }

    boolean wasOverruled(BranchId branch) {
        return overruled.contains(branch);
    }

    void forget(Session session, BranchId branch) {
        try {
            session.resource().forget(branch);
        } catch (XAException failure) {
            LOG.debug("A branch that has ended stays listed. {}", connector.settings.explain(failure));
            hidden.add(branch);
        }
        overruled.remove(branch);
    }

    /** Takes out of a fresh list what is there only because it could not be forgotten. */
    void removeEnded(List<Prepared> listed) {
        Set<BranchId> branches =
                listed.stream().map(Prepared::branch).filter(Objects::nonNull).collect(Collectors.toSet());
        overruled.retainAll(branches);
        hidden.retainAll(branches);
        listed.removeIf(one -> one.branch() != null && hidden.contains(one.branch()));
    }
}
