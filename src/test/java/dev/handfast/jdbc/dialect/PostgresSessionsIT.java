package dev.handfast.jdbc.dialect;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Plan;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.TxId;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Path;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.Stream;
import javax.net.SocketFactory;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.transaction.HeuristicCompletionException;
import org.springframework.transaction.support.TransactionTemplate;

/** Roles, driver properties and servers, as users already have them. */
class PostgresSessionsIT {

    /** Stands for a cloud's connector, which finds the server by a parameter of its own. */
    public static final class NamedPortSockets extends SocketFactory {
        private final int port;

        public NamedPortSockets(Properties properties) {
            port = Integer.parseInt(properties.getProperty("instancePort"));
        }

        @Override
        public Socket createSocket() throws IOException {
            return new Socket(InetAddress.getLoopbackAddress(), port);
        }

        @Override
        public Socket createSocket(String host, int other) throws IOException {
            return createSocket();
        }

        @Override
        public Socket createSocket(InetAddress host, int other) throws IOException {
            return createSocket();
        }

        @Override
        public Socket createSocket(String host, int other, InetAddress local, int from) throws IOException {
            return createSocket();
        }

        @Override
        public Socket createSocket(InetAddress host, int other, InetAddress local, int from) throws IOException {
            return createSocket();
        }
    }

    @TempDir
    Path folder;

    @AutoClose
    private App app;

    private String login;

    @BeforeEach
    void aLoginThatIsNoSuperuser() {
        app = new App(Product.POSTGRES, folder);
        Shard b = app.shard("b");
        login = b.database();
        b.query("""
                CREATE ROLE %1$s_tenant; CREATE ROLE %1$s_owner;
                CREATE ROLE %1$s LOGIN PASSWORD 'secret' IN ROLE %1$s_tenant, %1$s_owner;
                ALTER DATABASE %1$s OWNER TO %1$s_owner;
                CREATE TABLE item (id int PRIMARY KEY, v int DEFAULT 0); GRANT ALL ON item TO PUBLIC;
                CREATE TABLE fired (who text); GRANT ALL ON fired TO PUBLIC;
                CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO fired VALUES (current_user); RETURN NULL; END';
                CREATE CONSTRAINT TRIGGER note AFTER INSERT ON item DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()
                """.formatted(login));
        app.database("b", b.url(), login, "secret");
    }

    @ParameterizedTest
    @ValueSource(strings = {"SET LOCAL ROLE %s", "SET ROLE %s", "SELECT set_config('role', '%s', true)"})
    void aBranchUnderAnotherRoleCommitsWithNoExtraGrant(String sql) {
        AtomicReference<Plan> plan = new AtomicReference<>();
        app.start().inTransaction(() -> {
            plan.set(app.handfast().plan(Set.of("a", "b"), Wait.PATIENCE));
            app.jdbc("b").execute(sql.formatted(login + "_tenant"));
            app.insert(1, "a", "b");
        });
        assertThat(plan.get().outcome()).isEqualTo(Plan.Outcome.COMMITTED);
        assertThat(app.shard("b").query("SELECT who FROM fired")).containsExactly(login + "_tenant");
        app.assertSettledWith(1);
    }

    @Test
    void recoveryEndsABranchThatAnotherRoleOfTheLoginOwns() {
        app.start();
        long b = app.bean(DecisionLog.class).state().bindings().get("b");
        CoordinatorStart earlier = app.bean(DecisionLog.class).start();
        app.stop();
        String gid = PostgresDialect.format(new BranchId(new TxId(earlier, 1), b, NamedParticipants.UNNAMED));
        app.shard("b")
                .query("BEGIN; SET LOCAL ROLE %s_tenant; INSERT INTO item VALUES (1); PREPARE TRANSACTION '%s'"
                        .formatted(login, gid));

        app.start().assertSettledWith();
    }

    @Test
    void aLoginWithADefaultRoleStillEndsItsSessions() {
        app.shard("b").query("ALTER ROLE %1$s SET role = %1$s_owner".formatted(login));
        TransactionTemplate brief = app.start().template();
        brief.setTimeout(1);
        assertThatThrownBy(
                        () -> brief.executeWithoutResult(status -> app.jdbc("b").execute("SELECT pg_sleep(600)")))
                .hasStackTraceContaining("timed out");
        Wait.until(
                "the session has ended",
                () -> app.shard("b")
                        .query("SELECT pid FROM pg_stat_activity WHERE usename = '%s' AND wait_event = 'PgSleep'"
                                .formatted(login))
                        .isEmpty());
        app.tryInsertIntoBoth(1);
        app.assertSettledWith(1);
    }

    @Test
    void aDriverPropertyIsAppliedOrRefused() {
        app.set("handfast.databases.b.properties.sslMod", "verify-full");
        assertThatThrownBy(app.twin()::start).hasStackTraceContaining("has no property [sslMod]");

        App strict = new App(Product.POSTGRES, folder.resolve("strict"));
        try (strict) {
            Shard b = strict.shard("b");
            strict.set("handfast.databases.b.url", b.server().url(b.database()))
                    .set("handfast.databases.b.properties.sslMode", "verify-full")
                    .start();
            assertThatThrownBy(() -> strict.items("b")).hasStackTraceContaining("does not support SSL");
        }
    }

    @Test
    void aSocketFactoryGetsItsOwnParameters() {
        app.set(
                "handfast.databases.b.url",
                "jdbc:postgresql:///%s?sslmode=disable&ApplicationName=shop&socketFactory=%s&instancePort=%s"
                        .formatted(
                                login,
                                NamedPortSockets.class.getName(),
                                app.shard("b").server().port()));
        app.start().tryInsertIntoBoth(1);
        app.assertSettledWith(1);
        assertThat(app.jdbc("b").queryForObject("SHOW application_name", String.class))
                .isEqualTo("shop");
    }

    @Test
    void aStandbyIsCalledOne() {
        try (PostgresServer replica = PostgresServer.create(Map.of())) {
            replica.stop();
            replica.shell("touch data/standby.signal");
            replica.start();
            app.database("replica", replica.url("postgres"), PostgresServer.USER, replica.password())
                    .start();
            assertThatThrownBy(() -> app.items("replica")).hasStackTraceContaining("it is a standby");
            app.stop();
        }
    }

    @Test
    void anErrorThatEndsTheSessionDuringACommitIsNoRefusal() {
        try (App own = new App(Product.POSTGRES, folder.resolve("fatal")).start()) {
            own.jdbc("a").execute("""
                    CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN
                        SET LOCAL transaction_timeout = 50; PERFORM pg_sleep(5); RETURN NULL; END';
                    CREATE CONSTRAINT TRIGGER slow AFTER INSERT ON item INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION slow()""");

            assertThatThrownBy(() -> own.inTransaction(() -> own.insert(1, "a")))
                    .isInstanceOf(HeuristicCompletionException.class);
        }
    }

    /** As on a server in FIPS mode. */
    @Test
    void theTablesAreMadeWhereMd5Fails() {
        try (App own = new App(Product.POSTGRES, folder.resolve("fips")).withSharedLog()) {
            Stream.of("a", "b", "witness")
                    .forEach(
                            name -> own.shard(name)
                                    .query(
                                            "ALTER FUNCTION md5(text) RENAME TO forbidden; ALTER FUNCTION md5(bytea) RENAME TO forbidden"));

            own.start().inTransaction(() -> own.insert(1, "a", "b"));

            own.assertSettledWith(1);
        }
    }

    @Test
    void aDataSourceThatIsGivenByItsPropertiesAloneWorks() {
        try (App own = new App(Product.POSTGRES, folder.resolve("generic"))) {
            own.unset("handfast.databases.b.url")
                    .set("handfast.databases.b.xa-data-source-class", "org.postgresql.xa.PGXADataSource")
                    .set("handfast.databases.b.properties.serverName", "127.0.0.1")
                    .set(
                            "handfast.databases.b.properties.portNumber",
                            String.valueOf(own.shard("b").server().port()))
                    .set(
                            "handfast.databases.b.properties.databaseName",
                            own.shard("b").database());

            own.start().inTransaction(() -> own.insert(1, "a", "b"));

            own.assertSettledWith(1);
        }
    }
}
