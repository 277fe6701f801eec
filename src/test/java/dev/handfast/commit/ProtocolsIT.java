package dev.handfast.commit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.jms.Office;
import dev.handfast.jta.NamedXaResource;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Broker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.transaction.jta.JtaTransactionManager;

/** Holds the table in docs/protocols.md to what the log and the servers see. */
class ProtocolsIT {

    private static final List<String> MESSAGES =
            List.of("PREPARE TRANSACTION .*", "COMMIT PREPARED .*", "ROLLBACK PREPARED .*", "COMMIT");

    private App app;

    @ParameterizedTest
    @ValueSource(strings = {"presumed-abort", "presumed-commit"})
    void theManualCountsForcesAndMessages(String protocol, @TempDir Path folder) throws IOException {
        try (App started = new App(Product.POSTGRES, folder)
                .set("handfast.protocol", protocol)
                .start()) {
            app = started;
            app.jdbc("b").execute("CREATE TABLE late (id int UNIQUE DEFERRABLE INITIALLY DEFERRED)");

            assertRow("Two writers", protocol, () -> app.insert(1, "a", "b"));
            assertRow("One writer", "any", () -> app.insert(2, "a"));
            assertRow(
                    "One writer, one reader",
                    "any",
                    () -> app.insert(app.items("a").get(1), "b"));
            assertRow("Two readers", "any", () -> assertThat(app.items("a")).isEqualTo(app.items("b")));
            assertRow("Two writers, as a subordinate", protocol, () -> {
                app.insert(3, "a", "b");
                enlistAnotherResource();
            });
            assertRow("Two writers, one votes no", protocol, () -> {
                app.insert(4, "a");
                app.jdbc("b").update("INSERT INTO late VALUES (1), (1)");
            });

            app.assertSettledWith(1, 2, 3);
        }
    }

    @Test
    void theManualCountsThemForADecidingDatabase(@TempDir Path folder) throws IOException {
        try (App started = new App(Product.POSTGRES, folder).decidingIn("a").start()) {
            app = started;
            app.jdbc("a").execute("CREATE TABLE late (id int UNIQUE DEFERRABLE INITIALLY DEFERRED)");

            assertRow("Two writers", "deciding database", () -> app.insert(1, "a", "b"));
            assertRow("One writer", "any", () -> app.insert(2, "b"));
            assertRow(
                    "One writer, one reader",
                    "any",
                    () -> app.insert(app.items("b").get(1), "a"));
            assertRow("Two readers", "any", () -> assertThat(app.items("a")).isEqualTo(app.items("b")));
            assertRow("Two writers, the deciding one votes no", "deciding database", () -> {
                app.insert(3, "b");
                app.jdbc("a").update("INSERT INTO late VALUES (1), (1)");
            });
            assertThatThrownBy(() -> app.inTransaction(() -> {
                        app.insert(4, "a");
                        enlistAnotherResource();
                    }))
                    .hasMessageContaining("enlisted by hand");

            app.assertSettledWith(1, 2);
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"FILE_LOG", "DECIDING_DATABASE"})
    void theManualCountsThemWithABroker(Office.Decider decider, @TempDir Path folder) throws Exception {
        try (Office office = new Office(decider, Office.Brokers.ARTEMIS, folder, false)) {
            app = office.app.start();

            assertRow(
                    "One writer and a broker",
                    decider == Office.Decider.FILE_LOG ? "presumed-abort" : "deciding database",
                    () -> {
                        app.insert(1, "a");
                        app.bean(JmsTemplate.class).convertAndSend(Broker.QUEUE, "one");
                    });
        }
    }

    private void assertRow(String name, String protocol, Runnable work) throws IOException {
        List<Long> before = MESSAGES.stream().map(this::sent).toList();
        long forces = app.forces(() -> assertThat(catchThrowable(() -> app.inTransaction(work)) != null)
                .as("%s fails", name)
                .isEqualTo(name.endsWith("votes no")));
        StringBuilder row = new StringBuilder("| %s | %s | %s |".formatted(name, protocol, forces));
        for (int i = 0; i < MESSAGES.size(); i++) {
            row.append(" %s |".formatted(sent(MESSAGES.get(i)) - before.get(i)));
        }
        assertThat(Files.readAllLines(Path.of("docs/protocols.md")))
                .filteredOn(line -> line.startsWith("|"))
                .contains(row.toString());
    }

    private long sent(String pattern) {
        List<String> all = Stream.of("a", "b")
                .flatMap(name -> app.shard(name).proxy().statements().stream())
                .filter(sql -> sql.matches(pattern))
                .toList();
        // A scan that listed a branch just before the coordinator rolled it back may send that rollback once more.
        return pattern.startsWith("ROLLBACK") ? Set.copyOf(all).size() : all.size();
    }

    private void enlistAnotherResource() {
        XAResource agreeable = new NamedXaResource() {
            @Override
            public int prepare(Xid xid) {
                return XA_OK;
            }

            @Override
            public void commit(Xid xid, boolean onePhase) {}

            @Override
            public void rollback(Xid xid) {}

            @Override
            public Xid[] recover(int flags) {
                return new Xid[0];
            }
        };
        try {
            app.bean(JtaTransactionManager.class)
                    .getTransactionManager()
                    .getTransaction()
                    .enlistResource(agreeable);
        } catch (Exception e) {
            throw new IllegalStateException(e);
        }
    }
}
