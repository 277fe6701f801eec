package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.rig.App.Product;
import java.nio.file.Path;
import java.sql.Connection;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Assumptions;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.transaction.support.TransactionTemplate;

/** For tests on one application with PostgreSQL as a and b, and with the databases h2, mariadb and generic. */
public abstract class EveryProduct {

    @TempDir
    protected static Path folder;

    public static App app;

    @BeforeAll
    static void start() {
        app = new App(Product.POSTGRES, folder)
                .set("handfast.databases.a.primary", "true")
                .set("handfast.databases.h2.url", "jdbc:h2:file:" + folder.resolve("h2"))
                .set("handfast.databases.generic.xa-data-source-class", ScriptedXaDataSource.class.getName())
                .set("handfast.databases.generic.properties.databaseName", "generic-" + UUID.randomUUID());
        if (MariaDbServer.isExpected()) {
            app.database(
                    "mariadb", MariaDbServer.shared().createDatabase(), MariaDbServer.USER, MariaDbServer.PASSWORD);
        }
        // With so few, a connection that was left in a bad state is met again.
        Stream.of("a", "b", "h2", "generic").forEach(name -> app.set("handfast.databases." + name + ".pool-size", "2"));
        app.start();
    }

    @AfterAll
    static void stop() {
        app.close();
    }

    @BeforeEach
    void empty() {
        app.handfast().databases().forEach(name -> app.jdbc(name).update("DELETE FROM item"));
    }

    protected static void require(String database) {
        Assumptions.assumeTrue(app.handfast().databases().contains(database), "MariaDB is not installed");
    }

    protected static void with(int propagation, Runnable work) {
        with(template -> template.setPropagationBehavior(propagation), work);
    }

    protected static void with(Consumer<TransactionTemplate> terms, Runnable work) {
        TransactionTemplate template = app.template();
        terms.accept(template);
        template.executeWithoutResult(status -> work.run());
    }

    /** Runs the work, and then fails so that its transaction rolls back. */
    protected static void undone(int propagation, Runnable work) {
        RuntimeException failure = new IllegalStateException("undo");
        assertThatThrownBy(() -> with(propagation, () -> {
                    work.run();
                    throw failure;
                }))
                .isSameAs(failure);
    }

    /** JDBC calls on the current transaction's connection. */
    protected interface Jdbc {
        void run(Connection connection) throws Exception;
    }

    protected static void on(String database, Jdbc calls) {
        try (Connection connection = app.handfast().dataSource(database).getConnection()) {
            calls.run(connection);
        } catch (Exception e) {
            throw new IllegalStateException(e);
        }
    }

    protected static void assertItems(String database, Integer... ids) {
        assertThat(app.items("a")).containsExactly(ids);
        assertThat(app.items(database)).containsExactly(ids);
    }
}
