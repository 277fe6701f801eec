package dev.handfast.jdbc.branch;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.springframework.transaction.TransactionDefinition.PROPAGATION_NESTED;

import com.zaxxer.hikari.HikariDataSource;
import dev.handfast.Plan;
import dev.handfast.jdbc.Databases;
import dev.handfast.rig.EveryProduct;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Wait;
import java.io.ByteArrayInputStream;
import java.io.OutputStream;
import java.sql.Blob;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLFeatureNotSupportedException;
import java.util.Currency;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.IntSupplier;
import java.util.stream.Stream;
import org.h2.jdbc.JdbcConnection;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.postgresql.jdbc.PgConnection;
import org.springframework.jdbc.core.simple.JdbcClient;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.util.FileCopyUtils;

/** Ordinary SQL and JDBC calls that could leave a part of a transaction behind. */
class WholeBranchIT extends EveryProduct {

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            b  | ROLLBACK AND CHAIN                  | 0
            b  | COMMIT AND CHAIN                    | 1
            b  | SELECT 1; ROLLBACK; BEGIN; SELECT 1 | 0
            b  | COMMIT; BEGIN; SELECT 1 / 0         | 1
            h2 | CREATE TABLE item (id int)          | 1
            h2 | ROLLBACK                            | 0
            h2 | COMMIT                              | 1
            h2 | CREATE TABLE made (id int)          | 1
            """)
    void sqlThatEndsTheServersTransactionFailsTheCommitAndSaysWhatMayBeKept(String other, String sql, int kept) {
        AtomicReference<Plan> plan = new AtomicReference<>();
        assertThatThrownBy(() -> app.inTransaction(() -> {
                    plan.set(app.handfast().plan(Set.of("a", other), Wait.PATIENCE));
                    app.insert(1, "a", other);
                    catchThrowable(() -> app.jdbc(other).execute(sql));
                }))
                .isInstanceOf(UnexpectedRollbackException.class)
                .hasMessageContaining("\"" + other + "\"")
                .hasMessageContaining("may have been kept");
        assertThat(plan.get().outcome()).isEqualTo(Plan.Outcome.UNKNOWN);
        assertThat(app.items("a")).isEmpty();
        assertThat(app.items(other)).hasSize(kept);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2"})
    void aWriteAndACommitInOneTextAreNoticed(String other) {
        assertThatThrownBy(() -> app.inTransaction(
                        () -> app.jdbc(other).execute("INSERT INTO item (id) VALUES (1); COMMIT; BEGIN")))
                .hasMessageContaining("may have been kept");
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2"})
    void aRollbackThroughTheDriversOwnConnectionIsNoticed(String other) {
        assertThatThrownBy(() -> app.inTransaction(() -> {
                    app.insert(1, "a", other);
                    on(other, connection -> {
                        Connection raw = other.equals("b")
                                ? connection.unwrap(PgConnection.class)
                                : connection.unwrap(JdbcConnection.class);
                        raw.rollback();
                        raw.createStatement().execute("INSERT INTO item (id) VALUES (2)");
                    });
                }))
                .hasMessageContaining("may have been kept");
        assertItems(other);
    }

    @Test
    void mariaDbRefusesToEndABranchInSql() {
        require("mariadb");
        for (String sql : List.of("COMMIT", "ROLLBACK AND CHAIN", "CREATE TABLE made (id int)")) {
            assertThatThrownBy(() -> app.inTransaction(() -> {
                        app.insert(1, "a", "mariadb");
                        assertThatThrownBy(() -> app.jdbc("mariadb").execute(sql))
                                .hasStackTraceContaining("XAER_RMFAIL");
                    }))
                    .isInstanceOf(UnexpectedRollbackException.class);
        }
        assertItems("mariadb");
    }

    @Test
    void sqlThatLeavesTheTransactionWholeCommits() {
        app.inTransaction(() -> {
            app.jdbc("h2").execute("CREATE TABLE first_of_all (id int)");
            app.insert(1, "a", "b", "h2");
            Stream.of(
                            "RESET ALL",
                            "CREATE TABLE made (note text DEFAULT '; rollback')",
                            "DO $$ BEGIN RESET ALL; END $$",
                            "DROP TABLE made")
                    .forEach(app.jdbc("b")::execute);
            assertThat(app.jdbc("b").queryForObject("SHOW idle_in_transaction_session_timeout", String.class))
                    .isNotEqualTo("0");
            app.jdbc("h2").execute("SET @note = '; rollback'");
        });
        assertItems("b", 1);
        assertItems("h2", 1);
    }

    @Test
    void aWriteToAForeignTableIsNotTakenForARead() {
        PostgresServer server = app.shard("a").server();
        // The server connects to itself, and in a container it does not listen on the port that the host sees.
        String port = app.shard("a").query("SHOW port").get(0);
        app.shard("a").query("""
                CREATE EXTENSION postgres_fdw;
                CREATE SERVER remote FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '%s', dbname '%s');
                CREATE USER MAPPING FOR CURRENT_USER SERVER remote OPTIONS (user '%s', password '%s');
                CREATE FOREIGN TABLE far (id int) SERVER remote OPTIONS (table_name 'item');
                CREATE PROCEDURE send() LANGUAGE sql AS 'INSERT INTO far VALUES (7)'
                """.formatted(port, app.shard("a").database(), PostgresServer.USER, server.password()));
        app.shard("b").query("CREATE TABLE late (id int UNIQUE DEFERRABLE INITIALLY DEFERRED)");

        assertThatThrownBy(() -> app.inTransaction(() -> {
                    app.jdbc("a").execute("CALL send()");
                    app.jdbc("b").update("INSERT INTO late VALUES (1), (1)");
                }))
                .isInstanceOf(UnexpectedRollbackException.class)
                .hasMessageContaining("foreign table");
        assertItems("b");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT pg_notify('channel', 'text')",
                "CREATE TEMPORARY TABLE scratch (id int)",
                "DECLARE kept CURSOR WITH HOLD FOR SELECT 1"
            })
    void whatPostgresCannotPrepareIsNamedWithAWayRound(String sql) {
        assertThatThrownBy(() -> app.inTransaction(() -> {
                    app.insert(1, "a", "b");
                    app.jdbc("b").execute(sql);
                }))
                .hasMessageContaining("cannot prepare a transaction that used NOTIFY, a temporary table")
                .hasMessageContaining("after the commit");
        assertItems("b");
    }

    @Test
    void aBlobBelongsToItsTransaction() {
        long oid = app.jdbc("b").queryForObject("SELECT lo_from_bytea(0, 'old')::bigint", Long.class);
        AtomicReference<Blob> blob = new AtomicReference<>();
        AtomicReference<OutputStream> stream = new AtomicReference<>();
        Jdbc open = connection -> {
            ResultSet row = connection.createStatement().executeQuery("SELECT " + oid + "::oid");
            row.next();
            blob.set(row.getObject(1, Blob.class));
        };
        app.inTransaction(() -> {
            on("b", open);
            undone(PROPAGATION_NESTED, () -> on("a", unused -> blob.get().setBytes(1, "new".getBytes(UTF_8))));
        });
        assertThatThrownBy(() -> with(
                        terms -> terms.setTimeout(1),
                        () -> on("b", connection -> {
                            open.run(connection);
                            stream.set(blob.get().setBinaryStream(1));
                            Wait.until("the transaction has timed out", connection::isClosed);
                        })))
                .isInstanceOf(UnexpectedRollbackException.class);

        app.inTransaction(() -> {
            app.insert(1, "a", "b");
            assertThatThrownBy(() -> blob.get().setBytes(1, "new".getBytes(UTF_8)))
                    .hasMessageContaining("timed out");
            assertThatThrownBy(() -> stream.get().write("new".getBytes(UTF_8))).hasMessageContaining("timed out");
        });
        assertThat(app.shard("b").query("SELECT encode(lo_get(" + oid + "), 'escape')"))
                .containsExactly("old");
    }

    @Test
    void aBlobIsWrittenAndReadInATransaction() {
        app.jdbc("b").execute("CREATE TABLE picture (bytes oid)");
        app.inTransaction(() -> on("b", connection -> {
            PreparedStatement insert = connection.prepareStatement("INSERT INTO picture VALUES (?)");
            insert.setBlob(1, new ByteArrayInputStream("old".getBytes(UTF_8)));
            insert.execute();
            ResultSet row = connection.createStatement().executeQuery("SELECT bytes FROM picture");
            row.next();
            try (OutputStream out = row.getBlob(1).setBinaryStream(4)) {
                out.write("er".getBytes(UTF_8));
            }
            assertThat(row.getBlob(1).getBinaryStream()).hasContent("older");
            assertThat(FileCopyUtils.copyToString(row.getClob(1).getCharacterStream()))
                    .isEqualTo("older");
        }));
    }

    @Test
    void aCaughtRefusalOfCreateClobLeavesTheTransactionWhole() {
        app.inTransaction(() -> {
            app.insert(1, "a", "b");
            on(
                    "b",
                    connection -> assertThatThrownBy(connection::createClob)
                            .isInstanceOf(SQLFeatureNotSupportedException.class));
            app.insert(2, "a", "b");
        });
        assertItems("b", 1, 2);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb"})
    void aGettersExceptionThatSpringCatchesIsNoLostWork(String other) {
        require(other);
        app.inTransaction(() -> {
            app.insert(1, "a", other);
            assertThat(JdbcClient.create(app.jdbc(other))
                            .sql("SELECT 'EUR'")
                            .query(Currency.class)
                            .single())
                    .isEqualTo(Currency.getInstance("EUR"));
        });
        assertItems(other, 1);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void neitherAStatementNorThePoolCanEndABranch(String other) {
        require(other);
        app.inTransaction(() -> {
            app.insert(1, "a", other);
            on(other, connection -> {
                Connection inner = connection
                        .createStatement()
                        .executeQuery("SELECT 1")
                        .getStatement()
                        .getConnection();
                assertThatThrownBy(inner::commit).hasMessageContaining("not allowed");
                inner.setReadOnly(true);
            });
            ((HikariDataSource) app.bean(Databases.class).get(other).hikari())
                    .getHikariPoolMXBean()
                    .softEvictConnections();
            app.insert(2, "a", other);
        });
        assertItems(other, 1, 2);
    }

    /** These servers undo the victim's whole transaction, and let its later statements begin another. */
    @ParameterizedTest
    @ValueSource(strings = {"h2", "mariadb"})
    void aDeadlockVictimThatCarriesOnInANestedTransactionCommitsNothing(String other) {
        require(other);
        Stream.of(1, 2).forEach(id -> app.insert(id, other));
        CountDownLatch bothHold = new CountDownLatch(2);
        Stream.of(1, 2)
                .map(id -> CompletableFuture.runAsync(
                        () -> catchThrowable(() -> app.inTransaction(() -> {
                            app.insert(id, "a");
                            app.jdbc(other).update("UPDATE item SET v = v + 1 WHERE id = ?", id);
                            bothHold.countDown();
                            Wait.until("both hold a row", () -> bothHold.getCount() == 0);
                            catchThrowable(() -> with(
                                    PROPAGATION_NESTED,
                                    () -> app.jdbc(other).update("UPDATE item SET v = v WHERE id = ?", 3 - id)));
                        })),
                        task -> new Thread(task).start()))
                .toList()
                .forEach(CompletableFuture::join);
        assertThat(app.jdbc(other).queryForList("SELECT id FROM item WHERE v = 1 ORDER BY id", Integer.class))
                .isNotEmpty()
                .isEqualTo(app.items("a"));
    }

    @Test
    void aRenamedSessionIsStillEnded() {
        assertThatThrownBy(() -> with(
                        terms -> terms.setTimeout(1),
                        () -> on("b", connection -> {
                            connection.setClientInfo("ApplicationName", "mine");
                            connection.createStatement().execute("SELECT pg_sleep(600)");
                        })))
                .hasStackTraceContaining("timed out");
        Wait.until(
                "the session has ended",
                () -> app.shard("b")
                        .query("SELECT pid FROM pg_stat_activity WHERE application_name = 'mine'")
                        .isEmpty());
    }

    @Test
    void aChangeOfSchemaOrCatalogEndsWithItsTransaction() {
        require("mariadb");
        app.inTransaction(() -> {
            app.insert(1, "a", "b", "mariadb");
            on("b", connection -> connection.setSchema("information_schema"));
            on("mariadb", connection -> connection.setCatalog("information_schema"));
        });
        assertItems("b", 1);
        assertItems("mariadb", 1);
    }

    @Test
    void serializableHoldsWithinEachDatabaseAndLocksPreventSkewAcrossThem() {
        assertThat(leaveUnlessLast("")).as("write skew").isZero();
        assertThat(leaveUnlessLast(" FOR UPDATE")).isEqualTo(1);
    }

    /** Two transactions each read both rows, and each clear one if both are set. Returns how many are left. */
    private static int leaveUnlessLast(String lock) {
        Stream.of("a", "b")
                .forEach(name ->
                        app.jdbc(name).update("INSERT INTO item VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET v = 1"));
        IntSupplier set = () -> Stream.of("a", "b")
                .mapToInt(name -> app.jdbc(name).queryForObject("SELECT v FROM item" + lock, Integer.class))
                .sum();
        CountDownLatch haveRead = new CountDownLatch(lock.isEmpty() ? 2 : 1);
        Stream.of("a", "b")
                .map(own -> CompletableFuture.runAsync(
                        () -> catchThrowable(() ->
                                with(terms -> terms.setIsolationLevel(Connection.TRANSACTION_SERIALIZABLE), () -> {
                                    int seen = set.getAsInt();
                                    haveRead.countDown();
                                    Wait.until("both have read", () -> haveRead.getCount() == 0);
                                    app.jdbc(own).update("UPDATE item SET v = 0 WHERE ? = 2", seen);
                                })),
                        task -> new Thread(task).start()))
                .toList()
                .forEach(CompletableFuture::join);
        return set.getAsInt();
    }
}
