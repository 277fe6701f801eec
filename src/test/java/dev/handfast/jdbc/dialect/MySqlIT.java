package dev.handfast.jdbc.dialect;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.commit.BranchId;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.MySqlServer;
import dev.handfast.rig.ReplyCutter;
import dev.handfast.rig.ServerProgram;
import dev.handfast.rig.Slow;
import java.io.IOException;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.dao.DataAccessException;
import org.springframework.transaction.HeuristicCompletionException;
import org.springframework.transaction.support.TransactionTemplate;

@Slow
class MySqlIT {

    @TempDir
    Path folder;

    private final MySqlServer server = MySqlServer.shared();
    private final String url = server.createDatabase();

    private App on(String mySql) {
        return new App(Product.H2, folder).database("b", mySql, ServerProgram.USER, ServerProgram.PASSWORD);
    }

    @Test
    void aUserWhoMayNotRecoverIsToldTheGrantUnlessNothingPrepares() {
        server.query("CREATE USER IF NOT EXISTS plain IDENTIFIED BY 'secret'");
        server.query("GRANT ALL ON `test\\_%`.* TO plain");
        try (App app = on(url).database("b", url, "plain", "secret")) {
            assertThatThrownBy(app::start).hasStackTraceContaining("GRANT XA_RECOVER_ADMIN ON *.* TO 'plain'@'%'");

            app.decidingIn("b").start().inTransaction(() -> app.insert(1, "a", "b"));
            app.assertSettledWith(1);
        }
    }

    @Test
    void itWorksThroughMariaDbsDriver() {
        try (App app = on(url.replace(":mysql:", ":mariadb:") + "?allowPublicKeyRetrieval=true")
                .start()) {
            app.inTransaction(() -> app.insert(1, "a", "b"));
            app.assertSettledWith(1);
        }
    }

    @Test
    void tablesThatTheGenericDialectMadeAreKept() {
        String xa = "handfast.databases.b.xa-data-source-class";
        try (App app = on(url).set(xa, "com.mysql.cj.jdbc.MysqlXADataSource")) {
            app.unset("handfast.databases.b.url")
                    .set("handfast.databases.b.properties.url", url)
                    .start();
            app.inTransaction(() -> app.insert(1, "a", "b"));
            app.stop();

            app.unset(xa)
                    .unset("handfast.databases.b.properties")
                    .set("handfast.databases.b.url", url)
                    .start();
            app.inTransaction(() -> app.insert(2, "a", "b"));
            app.assertSettledWith(1, 2);
        }
    }

    @Test
    void propertiesReachTheDriverAndAnUnknownOneStopsTheStart() {
        try (App app = on(url + "?socketTimeout=9000&databaseTerm=SCHEMA")
                .set("handfast.databases.b.properties.session-variables", "div_precision_increment=7")
                .start()) {
            assertThat(app.jdbc("b").queryForObject("SELECT @@div_precision_increment", Integer.class))
                    .isEqualTo(7);
            assertThat(app.jdbc("b").execute(Connection::getNetworkTimeout)).isEqualTo(9000);
            app.stop();

            app.set("handfast.databases.b.properties.sslMod", "REQUIRED");
            assertThatThrownBy(app::start).hasStackTraceContaining("has no property [sslMod]");
        }
    }

    @Test
    void aReadOnlyTransactionCannotWriteAndSqlCannotCommit() {
        try (App app = on(url).set("handfast.databases.b.pool-size", "1").start()) {
            TransactionTemplate readOnly = app.template();
            readOnly.setReadOnly(true);
            assertThatThrownBy(() -> readOnly.executeWithoutResult(status -> app.insert(1, "b")))
                    .isInstanceOf(DataAccessException.class);
            readOnly.executeWithoutResult(status -> app.jdbc("b").execute(Connection::getCatalog));
            assertThatThrownBy(() -> app.inTransaction(() -> {
                        app.insert(2, "a", "b");
                        app.jdbc("b").execute("CREATE TABLE other (id int)");
                    }))
                    .hasStackTraceContaining("ACTIVE state");
            app.inTransaction(() -> app.insert(3, "a", "b"));

            app.assertSettledWith(3);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"HOST/DB?", "HOST/DB?autoReconnect=true&", "HOST,HOST/DB?failOverReadOnly=false&"})
    void aCommitWhoseReplyIsLostIsUnknownEvenIfTheDriverConnectsAgain(String form) throws IOException {
        try (ReplyCutter relay = new ReplyCutter(server.port(), "ONE PHASE");
                App app = on("jdbc:mysql://"
                                + form.replace("HOST", "127.0.0.1:" + relay.port())
                                        .replace("DB", url.replaceFirst(".*/", ""))
                                + "sslMode=DISABLED&allowPublicKeyRetrieval=true")
                        .set("handfast.databases.b.pool-size", "1")
                        .start()) {
            assertThatThrownBy(() -> app.inTransaction(() -> app.insert(1, "b")))
                    .isInstanceOf(HeuristicCompletionException.class);

            app.inTransaction(() -> app.insert(2, "a", "b"));
            assertThat(app.items("b")).containsExactly(1, 2);
        }
    }

    /** With Narayana's xids in the current binary log, MySQL would not find Handfast's there after a crash. */
    @Test
    void afterMovingFromNarayanaByTheGuideACrashKeepsAPreparedBranch() throws Exception {
        try (App app = on(url).start();
                Connection connection = DriverManager.getConnection(url, ServerProgram.USER, ServerProgram.PASSWORD)) {
            String narayana = "'" + "n".repeat(40) + "', '" + "b".repeat(36) + "', 131077";
            prepare(connection, narayana, 1);
            Sql.execute(connection, "XA COMMIT " + narayana);
            server.query("FLUSH BINARY LOGS");
            app.stop();

            String ours = "'" + "h".repeat(30) + "', 'b', " + BranchId.FORMAT_ID;
            prepare(connection, ours, 2);
            server.kill();
            server.start();

            server.query("XA COMMIT " + ours);
            assertThat(app.start().items("b")).containsExactly(1, 2);
        }
    }

    private static void prepare(Connection connection, String xid, int id) throws SQLException {
        for (String sql : List.of(
                "XA START " + xid, "INSERT INTO item (id) VALUES (" + id + ")", "XA END " + xid, "XA PREPARE " + xid)) {
            Sql.execute(connection, sql);
        }
    }
}
