package dev.handfast.jdbc.dialect;

import static dev.handfast.rig.ScriptedXaDataSource.SCRIPTS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.Decision;
import dev.handfast.Plan;
import dev.handfast.rig.App;
import dev.handfast.rig.ScriptedXaDataSource;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What each answer of an unknown driver's XAResource leads to. */
@Slow
class XaCodesIT {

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

    private static int code(String name) throws ReflectiveOperationException {
        return XAException.class.getField(name).getInt(null);
    }

    /** The next such call has this effect, and then fails. */
    private static void once(String method, String code, String effect) {
        SCRIPTS.put(method, (real, xid) -> {
            SCRIPTS.remove(method);
            switch (effect) {
                case "prepare" -> real.prepare(xid);
                case "commit" -> real.commit(xid, true);
                case "rollback" -> real.rollback(xid);
                default -> {}
            }
            throw new XAException(code(code));
        });
    }

    @Test
    void anyFailureOfAPrepareRollsEverythingBack() {
        app.start();
        Stream.of(
                        "XA_RBROLLBACK rollback",
                        "XA_RBDEADLOCK rollback",
                        "XA_RBTIMEOUT none",
                        "XAER_NOTA rollback",
                        "XAER_RMERR prepare",
                        "XAER_RMFAIL prepare")
                .map(line -> line.split(" "))
                .forEach(line -> {
                    once("prepare", line[0], line[1]);
                    assertThat(app.tryInsertIntoBoth(1).outcome()).as(line[0]).isEqualTo(Plan.Outcome.ABORTED);
                    app.assertSettledWith();
                });
        SCRIPTS.put("prepare", (real, xid) -> XAResource.XA_RDONLY);
        assertThat(app.tryInsertIntoBoth(1).outcome()).isEqualTo(Plan.Outcome.ABORTED);
    }

    @Test
    void aCommitInOnePhaseIsReportedOnlyAsFarAsItIsKnown() {
        app.start();
        AtomicInteger ids = new AtomicInteger();
        Stream.of(
                        "XA_HEURCOM commit none",
                        "XA_HEURRB rollback UnexpectedRollbackException",
                        "XA_RBINTEGRITY rollback UnexpectedRollbackException",
                        "XAER_RMERR commit HeuristicCompletionException",
                        "XAER_RMFAIL commit HeuristicCompletionException",
                        "XA_HEURHAZ commit HeuristicCompletionException",
                        "XAER_NOTA rollback HeuristicCompletionException")
                .map(line -> line.split(" "))
                .forEach(line -> {
                    once("commit", line[0], line[1]);
                    int id = ids.incrementAndGet();
                    Throwable thrown = catchThrowable(() -> app.inTransaction(() -> app.insert(id, "b")));
                    assertThat(thrown == null ? "none" : thrown.getClass().getSimpleName())
                            .as(line[0])
                            .isEqualTo(line[2]);
                    assertThat(app.items("b").contains(id)).isEqualTo(line[1].equals("commit"));
                });
    }

    @Test
    void aSecondPhaseThatFailsIsRetried() {
        app.start();
        AtomicInteger ids = new AtomicInteger();
        for (String code : List.of("XA_RETRY", "XAER_RMFAIL", "XAER_RMERR", "XAER_PROTO")) {
            once("commit", code, "none");
            assertThat(app.tryInsertIntoBoth(ids.incrementAndGet()).outcome()).isEqualTo(Plan.Outcome.COMMITTING);
            app.assertNothingInDoubt();
        }
        app.assertSettledWith(1, 2, 3, 4);
    }

    /** As XA has it, the branch stays listed until it is forgotten. */
    private Set<Xid> endsByItself(String code, boolean committed, boolean canForget) {
        Set<Xid> listed = ConcurrentHashMap.newKeySet();
        SCRIPTS.put(
                "recover",
                (real, none) -> Stream.concat(listed.stream(), Stream.of(real.recover(XAResource.TMSTARTRSCAN)))
                        .toArray(Xid[]::new));
        SCRIPTS.put("commit", (real, xid) -> {
            if (Trial.isItsBranch(xid)) {
                real.commit(xid, false);
                return null;
            }
            if (listed.add(xid)) {
                if (committed) {
                    real.commit(xid, false);
                } else {
                    real.rollback(xid);
                }
            }
            throw new XAException(code(code));
        });
        SCRIPTS.put("forget", (real, xid) -> {
            if (!canForget) {
                throw new XAException(XAException.XAER_RMFAIL);
            }
            listed.remove(xid);
            return null;
        });
        return listed;
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aHeuristicOutcomeThatAgreesEndsTheTransaction(boolean canForget) {
        app.start();
        Set<Xid> listed = endsByItself("XA_HEURCOM", true, canForget);

        app.inTransaction(() -> app.insert(1, "a", "b"));

        app.assertSettledWith(1);
        assertThat(listed).hasSize(canForget ? 0 : 1);
    }

    @ParameterizedTest
    @CsvSource({"XA_HEURRB, false", "XA_HEURMIX, true", "XA_HEURHAZ, true"})
    void anyOtherIsDamageUntilAnOperatorAcknowledgesIt(String code, boolean keptTheReceipt) {
        app.start();
        Set<Xid> listed = endsByItself(code, keptTheReceipt, true);
        String id = app.tryInsertIntoBoth(1).id();
        app.stop();

        app.start();
        Wait.untilAsserted(
                "it is damaged",
                () -> assertThat(app.handfast().inDoubt().transactions())
                        .singleElement()
                        .satisfies(one -> assertThat(one.advice()).startsWith("the branch on b ended against")));
        assertThat(listed).hasSize(1);
        app.handfast().resolve(id, Decision.COMMIT, "ada", "mended by hand");

        app.assertNothingInDoubt();
        assertThat(listed).isEmpty();
    }
}
