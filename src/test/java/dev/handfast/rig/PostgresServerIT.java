package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import org.junit.jupiter.api.Test;

class PostgresServerIT {

    @Test
    void aKillEndsEveryBackendAndKeepsWhatWasPrepared() throws SQLException {
        PostgresServer server = PostgresServer.shared(0);
        String database = server.createDatabase();
        server.query(database, "BEGIN; CREATE TABLE t (n int); PREPARE TRANSACTION 'kept'");
        server.query(database, "CREATE UNLOGGED TABLE emptied_by_a_crash AS SELECT 1");

        try (Connection open = server.connect(database)) {
            server.kill();
            assertThat(open.isValid(5)).isFalse();
        }
        server.start();

        assertThat(server.prepared(database)).containsExactly("kept");
        assertThat(server.query(database, "TABLE emptied_by_a_crash")).isEmpty();
        server.dropDatabase(database);
    }

    @Test
    void aWrongPasswordIsRefused() {
        String url = PostgresServer.shared(0).url("postgres");

        assertThatThrownBy(() -> DriverManager.getConnection(url, PostgresServer.USER, "wrong"))
                .hasMessageContaining("password authentication failed");
    }

    @Test
    void aServerGoesBackToARestorePointOrToACopy() {
        try (PostgresServer server = PostgresServer.create(PostgresServer.ARCHIVING)) {
            server.query("postgres", "CREATE TABLE t AS SELECT 1 AS n");
            server.stop();
            server.saveCopy("base");
            server.start();
            server.query("postgres", "INSERT INTO t VALUES (2)");
            server.query("postgres", "SELECT pg_create_restore_point('two')");
            server.query("postgres", "INSERT INTO t VALUES (3)");

            server.recoverTo("base", "two");
            assertThat(server.query("postgres", "TABLE t")).containsExactly("1", "2");

            server.restoreCopy("base");
            assertThat(server.query("postgres", "TABLE t")).containsExactly("1");
        }
    }
}
