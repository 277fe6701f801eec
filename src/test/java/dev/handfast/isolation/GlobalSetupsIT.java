package dev.handfast.isolation;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.SetupException;
import dev.handfast.jdbc.Databases;
import dev.handfast.rig.App;
import dev.handfast.rig.InnoDbServer;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Executors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.dao.ConcurrencyFailureException;
import org.springframework.transaction.HeuristicCompletionException;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.support.TransactionTemplate;

/** handfast.serializable=global with what an application has around it. */
class GlobalSetupsIT {

    @TempDir
    Path folder;

    private App global() {
        return new App(App.Product.POSTGRES, folder).set("handfast.serializable", "global");
    }

    /** Each reads both rows and changes another. Returns how many commit. */
    private static long skew(App one, App other, int isolation) {
        List<String> both = List.of("a", "b");
        both.forEach(name -> one.jdbc(name).update("DELETE FROM item"));
        one.insert(1, "a", "b");
        Actor first = new Actor(one, isolation, false);
        Actor second = new Actor(other, isolation, false);
        first.run(() -> both.forEach(one::items)).run(() -> one.jdbc("a").update("UPDATE item SET v = 1"));
        second.run(() -> both.forEach(other::items)).run(() -> other.jdbc("b").update("UPDATE item SET v = 1"));
        return Stream.of(first.commit(), second.commit())
                .filter(Actor::hasCommitted)
                .count();
    }

    @ParameterizedTest
    @ValueSource(strings = {"shared", "deciding"})
    void twoInstancesKeepOneOrderWhoeverDecides(String how) {
        try (App app = (how.equals("shared") ? global().withSharedLog() : global().decidingIn("a")).start();
                App twin = app.twin()
                        .set("handfast.data-dir", folder.resolve("twin").toString())
                        .start()) {
            assertThat(skew(app, twin, TransactionDefinition.ISOLATION_SERIALIZABLE))
                    .isOne();
            app.assertNothingInDoubt();
        }
    }

    @Test
    void aPoolWhoseDefaultIsSerializableAsksForIt() {
        try (App app = global().set("handfast.databases.a.hikari.transaction-isolation", "TRANSACTION_SERIALIZABLE")
                .set("handfast.databases.b.hikari.transaction-isolation", "TRANSACTION_SERIALIZABLE")
                .start()) {
            assertThat(skew(app, app, TransactionDefinition.ISOLATION_DEFAULT)).isOne();
        }
    }

    @Test
    void aDecidingDatabasesPreparedBranchDecidesByItsCommitAndIsRolledBackWithoutOne() {
        try (App app = global().decidingIn("a").start()) {
            app.shard("a").proxy().first("COMMIT PREPARED").cutReply();
            assertThat(Actor.serializable(app)
                            .run(() -> app.insert(1, "a", "b"))
                            .commit()
                            .hasCommitted())
                    .isTrue();

            app.shard("a").proxy().first("COMMIT PREPARED").cut();
            assertThat(Actor.serializable(app)
                            .run(() -> app.insert(2, "a", "b"))
                            .commit()
                            .failure())
                    .isInstanceOf(HeuristicCompletionException.class);

            app.assertSettledWith(1);
        }
    }

    @Test
    void aProductThatCannotKeepThePromiseStopsTheStart() {
        try (App app = new App(App.Product.H2, folder).set("handfast.serializable", "global")) {
            assertThatThrownBy(app::start)
                    .rootCause()
                    .isInstanceOf(SetupException.class)
                    .hasMessageContainingAll("database \"a\" cannot keep that promise", "handfast.serializable=local");
        }
    }

    @Test
    void aDecidingDatabaseThatCannotPrepareStopsTheStart() {
        try (PostgresServer hosted = PostgresServer.create(Map.of("max_prepared_transactions", "0"));
                App app = global().database("a", hosted.url("postgres"), PostgresServer.USER, PostgresServer.PASSWORD)
                        .decidingIn("a")) {
            assertThatThrownBy(app::start).rootCause().hasMessageContaining("a deciding database must prepare too");
        }
    }

    @Test
    void aUserWithNoRightToCreateIsToldWhichScriptIsMissingAndNeedsNoMoreThanItsTable() throws IOException {
        try (App app = global()) {
            Shard a = app.shard("a");
            String user = "user_" + a.database();
            a.query(Files.readString(Path.of("sql/handfast/postgresql/V1__receipts.sql")));
            a.query(
                    ("CREATE USER %1$s PASSWORD 'secret'; GRANT USAGE ON SCHEMA handfast TO %1$s; GRANT ALL ON SCHEMA public TO %1$s;"
                                    + "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA handfast TO %1$s")
                            .formatted(user));
            app.database("a", a.url(), user, "secret");
            assertThatThrownBy(app::start).rootCause().hasMessageContaining("V1__serializable.sql");

            a.query(Files.readString(Path.of("sql/handfast/postgresql/V1__serializable.sql")));
            a.query("GRANT SELECT, INSERT ON handfast.marker TO " + user);

            assertThat(skew(app.start(), app, TransactionDefinition.ISOLATION_SERIALIZABLE))
                    .isOne();
        }
    }

    @Test
    void withoutTheSettingNoTableIsAdded() {
        try (App app = new App(App.Product.POSTGRES, folder).start()) {
            assertThat(skew(app, app, TransactionDefinition.ISOLATION_SERIALIZABLE))
                    .isEqualTo(2);

            assertThat(app.shard("a").query("SELECT tablename FROM pg_tables WHERE schemaname = 'handfast'"))
                    .containsExactlyInAnyOrder("start", "heartbeat", "receipt", "identity");
        }
    }

    @ParameterizedTest
    @CsvSource({"a, nested", "a, task", "b, nested", "b, task"})
    void aLoserIsTransientAlsoFromWithinANestedTransactionOrAnUnaskedTask(String database, String within) {
        try (App app = global().database(
                        "b", MariaDbServer.shared().createDatabase(), InnoDbServer.USER, InnoDbServer.PASSWORD)
                .start()) {
            app.insert(1, database);
            TransactionTemplate nested = app.template();
            nested.setPropagationBehavior(TransactionDefinition.PROPAGATION_NESTED);
            Runnable update = () -> app.jdbc(database).update("UPDATE item SET v = v + 1");
            Runnable step = within.equals("nested")
                    ? () -> nested.executeWithoutResult(status -> update.run())
                    : () -> app.handfast().concurrently(List.of(Executors.callable(update)));
            List<Actor> both = Stream.generate(() -> Actor.serializable(app).run(() -> app.items(database)))
                    .limit(2)
                    .toList();

            both.forEach(one -> one.begin(step).beginCommit());

            both.forEach(Actor::await);
            assertThat(both)
                    .filteredOn(one -> !one.hasCommitted())
                    .singleElement()
                    .extracting(Actor::failure)
                    .isInstanceOf(ConcurrencyFailureException.class);
        }
    }

    @Test
    void aSerializableTransactionCannotActOnWhatItHasReadInASnapshot() {
        try (App app = global().start()) {
            TransactionTemplate serializable = app.template();
            serializable.setIsolationLevel(TransactionDefinition.ISOLATION_SERIALIZABLE);

            app.handfast().inSnapshot(Set.of("a"), () -> {
                serializable.executeWithoutResult(status -> app.items("a"));
                serializable.executeWithoutResult(status -> app.insert(1, "b"));
                return assertThatThrownBy(() -> serializable.executeWithoutResult(
                                status -> app.insert(app.items("a").size(), "b")))
                        .hasMessageContaining("cannot be serializable");
            });

            assertThat(app.items("b")).containsExactly(1);
        }
    }

    @Test
    void whatANestedTransactionHasReadOnInnoDbStaysLockedAfterItsRollback() {
        MariaDbServer server = MariaDbServer.shared();
        try (App app = global().database("b", server.createDatabase(), InnoDbServer.USER, InnoDbServer.PASSWORD)
                .start()) {
            app.insert(1, "b");
            TransactionTemplate nested = app.template();
            nested.setPropagationBehavior(TransactionDefinition.PROPAGATION_NESTED);
            Actor reader = Actor.serializable(app)
                    .run(() -> nested.executeWithoutResult(status -> {
                        app.items("b");
                        status.setRollbackOnly();
                    }));

            assertThatThrownBy(() -> app.jdbc("b").execute("SELECT v FROM item FOR UPDATE NOWAIT"))
                    .hasMessageContaining("Lock wait");

            assertThat(reader.commit().hasCommitted()).isTrue();
            assertThat(app.bean(Databases.class).get("b").warnings())
                    .singleElement()
                    .asString()
                    .contains("Grant it PROCESS");
        }
    }
}
