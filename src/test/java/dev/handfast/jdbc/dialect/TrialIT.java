package dev.handfast.jdbc.dialect;

import static dev.handfast.rig.ScriptedXaDataSource.SCRIPTS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.fail;

import dev.handfast.InDoubt;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.jdbc.Databases;
import dev.handfast.rig.App;
import dev.handfast.rig.ScriptedXaDataSource;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import dev.handfast.runtime.PlainXid;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicInteger;
import javax.sql.XAConnection;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The trial refuses or limits a product for what it cannot do, and never for a passing fault. */
@Slow
class TrialIT {

    private static final CoordinatorStart START = CoordinatorStart.shared(6);

    private App app;

    @BeforeEach
    void configure(@TempDir Path folder) {
        app = ScriptedXaDataSource.asDatabaseB(folder);
    }

    @AfterEach
    void stop() {
        SCRIPTS.clear();
        app.close();
    }

    /** As another instance has it, beside the running one. */
    private Dialect untried() {
        return Dialects.of(app.start().bean(Databases.class).get("b").connector().settings);
    }

    /** A trial's first branch is rolled back, its second prepares, and its third tries savepoints. */
    private static void loseBranches(int first, int last, boolean withConnection) {
        AtomicInteger branches = new AtomicInteger();
        SCRIPTS.put("start", (real, xid) -> {
            if (branches.incrementAndGet() >= first && branches.get() <= last) {
                if (withConnection) {
                    ((XAConnection) real).close();
                }
                throw new XAException(XAException.XAER_RMFAIL);
            }
            real.start(xid, XAResource.TMNOFLAGS);
            return null;
        });
    }

    @Test
    void oneFailureIsTriedAgain() throws SQLException {
        DatabaseSettings settings = ((GenericDialect) untried()).settings;
        for (int branch = 1; branch <= 4; branch++) {
            Dialect dialect = Dialects.of(settings);
            loseBranches(branch, branch, false);

            assertThat(dialect.tryOut(START)).isEmpty();
            assertThat(dialect.savepoints()).isEqualTo(Savepoints.JDBC);
        }
    }

    @Test
    void lostConnectionsAreAnOutageHoweverManyThereAre() throws SQLException {
        Dialect dialect = untried();
        for (int branch = 1; branch <= 3; branch++) {
            loseBranches(branch, branch + 3, true);
            assertThatThrownBy(() -> dialect.tryOut(START)).isInstanceOf(SQLException.class);
        }
        SCRIPTS.clear();

        assertThat(dialect.tryOut(START)).isEmpty();
        assertThat(dialect.savepoints()).isEqualTo(Savepoints.JDBC);
    }

    @Test
    void aTrialSoSlowThatAnotherInstanceEndsItsBranchIsRepeated() throws SQLException {
        Dialect dialect = untried();
        SCRIPTS.put("prepare", (real, xid) -> {
            SCRIPTS.remove("prepare");
            CountDownLatch ended = new CountDownLatch(1);
            SCRIPTS.put("rollback", (owner, stale) -> {
                owner.rollback(stale);
                ended.countDown();
                return null;
            });
            int vote = real.prepare(xid);
            Wait.until("it is rolled back", () -> ended.getCount() == 0);
            return vote;
        });

        assertThat(dialect.tryOut(START)).isEmpty();
    }

    @Test
    void aDriverThatCannotListItsBranchesIsRefusedBeforeAnythingPrepares() {
        SCRIPTS.put("recover", (real, none) -> {
            throw new XAException(XAException.XAER_RMERR);
        });
        SCRIPTS.put("prepare", (real, xid) -> fail("nothing could end this branch"));

        assertThatThrownBy(app::start)
                .hasStackTraceContaining("could not list its prepared branches: XAER_RMERR. Give this user");

        app.decidingIn("b").start().inTransaction(() -> app.insert(1, "a", "b"));
        app.assertSettledWith(1);
    }

    @Test
    void aVoteThatIsForgottenOnceIsEnoughForARefusal() {
        SCRIPTS.put("prepare", (real, xid) -> {
            SCRIPTS.remove("prepare");
            real.rollback(xid);
            return XAResource.XA_OK;
        });

        assertThatThrownBy(app::start).hasStackTraceContaining("it forgot its vote");
    }

    @Test
    void aTrialsBranchThatACrashLeftIsNotShown() {
        app.start();
        Xid trial = PlainXid.of(BranchId.FORMAT_ID, new byte[9], "\0trial".getBytes(StandardCharsets.US_ASCII));
        SCRIPTS.put("recover", (real, none) -> new Xid[] {trial, PlainXid.of(7, new byte[1], new byte[1])});

        assertThat(app.handfast().inDoubt().foreign()).map(InDoubt.Foreign::gid).containsExactly("7:00:00");
    }
}
