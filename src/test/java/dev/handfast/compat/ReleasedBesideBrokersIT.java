package dev.handfast.compat;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.jms.Office;
import dev.handfast.jms.Office.Brokers;
import dev.handfast.jms.Office.Decider;
import dev.handfast.rig.App;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Release;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.activemq.artemis.core.protocol.core.impl.wireformat.SessionXACommitMessage;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What a release leaves on a broker, and what it does with branches that it does not understand. */
class ReleasedBesideBrokersIT {

    @TempDir
    Path folder;

    @Tag(Release.SECOND)
    @ParameterizedTest
    @CsvSource({"true, ''", "true, a", "false, a"})
    void whatNarayanaHadOnTheBrokerIsFinished(boolean decided, String decidingDatabase) throws Exception {
        try (Office office = new Office(Decider.FILE_LOG, Brokers.ARTEMIS, folder, false)) {
            JavaProcess released = office.launch(office.app, Release.classPath());
            // The broker is enlisted first, so Narayana prepares and commits it first.
            Fault fault = decided
                    ? null
                    : office.a().proxy().every(CommitPoint.PREPARE).holdReply();
            Runnable reached = decided ? lossOfTheCommit(office) : fault::awaitHit;
            office.broker().deliver(IntStream.of(1));
            reached.run();
            released.close();
            office.a().proxy().reset();
            assertThat(office.prepared()).isEqualTo(2);
            assertThat(narayanasRecords()).isEqualTo(decided ? 1 : 0);

            // Narayana's recovery keeps the first folder that it has in a JVM.
            office.launch(office.app.decidingIn(decidingDatabase));

            office.assertAppliedOnce(List.of(1));
            Wait.until("Narayana has dropped its record", () -> narayanasRecords() == 0);
        }
    }

    @Test
    void aBranchThatADatabaseHasDecidedIsForeignToIt() {
        try (App app = new App(App.Product.POSTGRES, folder).decidingIn("a").start();
                ServiceProcess released = releasedOn(app, "a", "b")) {
            Fault commit = app.shard("b").proxy().every(CommitPoint.COMMIT).cut();
            app.tryInsertIntoBoth(1);
            app.stop();
            commit.discard();

            released.start();
            Wait.until(
                    "it has looked at the branch for longer than it leaves others' alone",
                    () -> released.client()
                                    .inDoubt()
                                    .at("/foreign/0/ageSeconds")
                                    .asInt(0)
                            > 5);
            assertThat(released.client().inDoubt().required("transactions")).isEmpty();

            app.start().assertSettledWith(1);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void onTheSharedLogItEndsTheDatabasesBranchesAndLeavesTheDecisionForTheBroker(boolean decided) throws Exception {
        try (Office office = new Office(Decider.SHARED_LOG, Brokers.ARTEMIS, folder, false);
                ServiceProcess released = releasedOn(office.app, "a", "b", "witness")) {
            JavaProcess today = office.launch(office.app);
            released.set("handfast.log.databases", "a,b,witness").start();
            Fault fault = decided
                    ? office.a().proxy().every(CommitPoint.COMMIT).hold()
                    : office.a().proxy().every(CommitPoint.PREPARE).holdReply();
            office.broker().deliver(IntStream.of(1));
            fault.awaitHit();
            today.close();
            fault.discard();

            Wait.until("the release has ended all but the broker's branch", () -> office.prepared() == 1);
            assertThat(office.databases)
                    .allSatisfy(one -> assertThat(Office.applied(one)).hasSize(decided ? 1 : 0));
            office.app.start();

            office.assertAppliedOnce(List.of(1));
        }
    }

    private static ServiceProcess releasedOn(App app, String... databases) {
        ServiceProcess service = new ServiceProcess().released(true);
        Stream.of(databases)
                .forEach(name -> service.database(name, app.shard(name).url(), PostgresServer.PASSWORD));
        return service;
    }

    private static Runnable lossOfTheCommit(Office office) {
        // An idle listener commits too, in one phase.
        CompletableFuture<Boolean> lost = office.broker()
                .loseNext(packet -> packet instanceof SessionXACommitMessage commit && !commit.isOnePhase());
        return () -> Wait.until("the broker loses the commit", lost::isDone);
    }

    private long narayanasRecords() throws IOException {
        try (Stream<Path> files = Files.walk(folder)) {
            return files.filter(file -> file.startsWith(folder.resolve("narayana")) && Files.isRegularFile(file))
                    .count();
        } catch (UncheckedIOException deletedMeanwhile) {
            return narayanasRecords();
        }
    }
}
