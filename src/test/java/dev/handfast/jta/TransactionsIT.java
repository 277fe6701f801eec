package dev.handfast.jta;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.rig.EveryProduct;
import dev.handfast.rig.Wait;
import jakarta.persistence.Entity;
import jakarta.persistence.EntityManager;
import jakarta.persistence.Id;
import java.io.StringReader;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.postgresql.PGConnection;
import org.springframework.dao.TransientDataAccessException;
import org.springframework.jdbc.core.ConnectionCallback;
import org.springframework.orm.jpa.LocalContainerEntityManagerFactoryBean;
import org.springframework.orm.jpa.SharedEntityManagerCreator;
import org.springframework.orm.jpa.persistenceunit.PersistenceManagedTypes;
import org.springframework.orm.jpa.vendor.HibernateJpaVendorAdapter;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.UnexpectedRollbackException;

class TransactionsIT extends EveryProduct {

    @Entity(name = "item")
    static class Item {
        @Id
        int id;

        Item() {}

        Item(int id) {
            this.id = id;
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void onlyWorkOutsideTheTransactionOutlivesItsRollback(String other) {
        require(other);
        undone(TransactionDefinition.PROPAGATION_REQUIRED, () -> {
            app.insert(1, "a", other);
            with(TransactionDefinition.PROPAGATION_REQUIRES_NEW, () -> app.insert(2, "a", other));
            with(TransactionDefinition.PROPAGATION_NOT_SUPPORTED, () -> app.insert(3, "a", other));
            app.insert(4, "a", other);
        });
        assertItems(other, 2, 3);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void aConnectionOutsideATransactionIsOrdinary(String other) throws Exception {
        require(other);
        try (Connection connection = app.handfast().dataSource(other).getConnection()) {
            assertThat(connection.getAutoCommit()).isTrue();
            connection.setAutoCommit(false);
            connection.createStatement().execute("INSERT INTO item (id) VALUES (1)");
            connection.rollback();
            connection.createStatement().execute("INSERT INTO item (id) VALUES (2)");
            connection.commit();
        }
        assertThat(app.items(other)).containsExactly(2);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void oldHandlesThrowAfterARollback(String other) throws Exception {
        require(other);
        var transaction = app.template().getTransactionManager().getTransaction(null);
        Connection connection = app.handfast().dataSource(other).getConnection();
        PreparedStatement insert = connection.prepareStatement("INSERT INTO item (id) VALUES (1)");
        Throwable commit = catchThrowable(connection::commit);
        app.template().getTransactionManager().rollback(transaction);

        assertThat(commit).hasMessageContaining("commit() is not allowed").hasMessageContaining(other);
        assertThatThrownBy(insert::execute).hasMessageContaining("has ended");
        assertThatThrownBy(connection::createStatement).hasMessageContaining("has ended");
        assertItems(other);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void aSwallowedErrorRefusesTheCommit(String other) {
        require(other);
        assertThatThrownBy(() -> app.inTransaction(() -> {
                    app.insert(1, "a", other);
                    catchThrowable(() -> app.insert(1, other));
                }))
                .isInstanceOf(UnexpectedRollbackException.class)
                .hasMessageContaining("caught and not rethrown");
        assertItems(other);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void readOnlyAndIsolationHoldForOneTransaction(String other) {
        require(other);
        int usual = isolation(other);
        assertThatThrownBy(() -> with(terms -> terms.setReadOnly(true), () -> app.insert(1, other)))
                .hasStackTraceContaining(other.equals("mariadb") ? "READ ONLY" : "read-only");
        with(terms -> terms.setIsolationLevel(Connection.TRANSACTION_SERIALIZABLE), () -> {
            assertThat(isolation(other)).isEqualTo(Connection.TRANSACTION_SERIALIZABLE);
            app.insert(2, "a", other);
        });
        app.inTransaction(() -> {
            assertThat(isolation(other)).isEqualTo(usual).isNotEqualTo(Connection.TRANSACTION_SERIALIZABLE);
            app.insert(3, "a", other);
        });
        assertItems(other, 2, 3);
    }

    @Test
    void theDriversOwnConnectionIsClosedByARollback() {
        AtomicReference<PGConnection> raw = new AtomicReference<>();
        undone(
                TransactionDefinition.PROPAGATION_REQUIRED,
                () -> raw.set(app.jdbc("a").execute((Connection connection) -> connection.unwrap(PGConnection.class))));

        assertThatThrownBy(() -> raw.get().getCopyAPI().copyIn("COPY item (id) FROM STDIN", new StringReader("1")))
                .isInstanceOf(SQLException.class);
        assertItems("b");
    }

    @Test
    void aWriteThatReturnsRowsSparesTheQuestionWhetherItWrote() {
        app.shard("b").proxy().reset();

        app.inTransaction(() -> Stream.of("a", "b")
                .forEach(name -> app.jdbc(name)
                        .queryForObject("INSERT INTO item (id) VALUES (?) RETURNING id", Integer.class, 1)));

        assertThat(app.shard("b").proxy().statements())
                .anyMatch(sql -> sql.contains("PREPARE TRANSACTION"))
                .noneMatch(sql -> sql.contains("xact_id"));
        assertItems("b", 1);
    }

    @Test
    void anEmptyBatchMayComeFirst() {
        app.inTransaction(() -> {
            app.jdbc("a").batchUpdate("INSERT INTO item (id) VALUES (?)", List.of());
            app.jdbc("b").batchUpdate("INSERT INTO item (id) VALUES (?)", List.of());
            app.insert(1, "a");
        });

        assertThat(app.items("a")).containsExactly(1);
    }

    @Test
    void aTimeoutUndoesEverythingAndAdmitsNoMore() {
        Set<String> all = app.handfast().databases();
        assertThatThrownBy(() -> with(terms -> terms.setTimeout(1), () -> {
                    all.forEach(name -> app.insert(1, name));
                    CompletableFuture.runAsync(() -> app.insert(1, "a")).join();
                    all.forEach(name ->
                            assertThatThrownBy(() -> app.insert(2, name)).hasStackTraceContaining("timed out"));
                }))
                .isInstanceOf(UnexpectedRollbackException.class);

        all.forEach(name -> assertThat(app.items(name)).isEqualTo(name.equals("a") ? List.of(1) : List.of()));
    }

    @Test
    void hibernateFlushesIntoBothDatabasesOrNeither() {
        List<LocalContainerEntityManagerFactoryBean> units =
                Stream.of("a", "b").map(this::unit).toList();
        List<EntityManager> both = units.stream()
                .map(unit -> SharedEntityManagerCreator.createSharedEntityManager(unit.getObject()))
                .toList();

        app.inTransaction(() -> both.forEach(entities -> entities.persist(new Item(1))));
        assertThatThrownBy(() -> app.inTransaction(() -> {
                    both.get(0).persist(new Item(2));
                    both.get(1).persist(new Item(1));
                }))
                .hasStackTraceContaining("duplicate key");
        app.inTransaction(() -> {
            both.forEach(entities -> entities.persist(new Item(3)));
            undone(
                    TransactionDefinition.PROPAGATION_NESTED,
                    () -> both.forEach(entities -> {
                        entities.persist(new Item(4));
                        entities.flush();
                    }));
        });

        assertItems("b", 1, 3);
        units.forEach(LocalContainerEntityManagerFactoryBean::destroy);
    }

    @Test
    void aCycleAcrossServersCostsOnlyTheYoungest() {
        app.insert(1, "a", "b");
        CountDownLatch olderHolds = new CountDownLatch(1);
        CountDownLatch youngerHolds = new CountDownLatch(1);
        CompletableFuture<Void> older = CompletableFuture.runAsync(() -> app.inTransaction(() -> {
            add("a", 1);
            olderHolds.countDown();
            Wait.until("the younger holds b", () -> youngerHolds.getCount() == 0);
            add("b", 1);
        }));
        Wait.until("the older holds a", () -> olderHolds.getCount() == 0);

        assertThatThrownBy(() -> app.inTransaction(() -> {
                    add("b", 10);
                    youngerHolds.countDown();
                    add("a", 10);
                }))
                .isInstanceOf(TransientDataAccessException.class)
                .hasMessageContaining("deadlock across databases");

        older.join();
        Stream.of("a", "b")
                .forEach(name -> assertThat(app.jdbc(name).queryForList("SELECT v FROM item", Integer.class))
                        .containsExactly(1));
    }

    @Test
    void beansAndNamesLeadToTheirDatabases() {
        assertThat(app.bean(DataSource.class)).hasToString("Handfast database a");
        assertThatThrownBy(() -> app.handfast().dataSource("nowhere"))
                .isInstanceOf(IllegalArgumentException.class)
                .hasMessageContaining("nowhere");
        assertThat(app.bean(dev.handfast.spring.actuator.InDoubtEndpoint.class)
                        .inDoubt()
                        .transactions())
                .isEmpty();
    }

    private static void add(String database, int amount) {
        app.jdbc(database).update("UPDATE item SET v = v + ?", amount);
    }

    private static int isolation(String database) {
        return app.jdbc(database).execute((ConnectionCallback<Integer>) Connection::getTransactionIsolation);
    }

    private LocalContainerEntityManagerFactoryBean unit(String database) {
        LocalContainerEntityManagerFactoryBean unit = new LocalContainerEntityManagerFactoryBean();
        unit.setPersistenceUnitName(database);
        unit.setJtaDataSource(app.handfast().dataSource(database));
        unit.setJpaVendorAdapter(new HibernateJpaVendorAdapter());
        unit.setManagedTypes(PersistenceManagedTypes.of(Item.class.getName()));
        unit.setJpaPropertyMap(Map.of("hibernate.transaction.jta.platform", "JBossTS"));
        unit.afterPropertiesSet();
        return unit;
    }
}
