package dev.handfast.jpa;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.springframework.transaction.TransactionDefinition.PROPAGATION_NESTED;
import static org.springframework.transaction.TransactionDefinition.PROPAGATION_REQUIRES_NEW;

import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import jakarta.persistence.CollectionTable;
import jakarta.persistence.Column;
import jakarta.persistence.ElementCollection;
import jakarta.persistence.Entity;
import jakarta.persistence.EntityManager;
import jakarta.persistence.EntityManagerFactory;
import jakarta.persistence.Id;
import jakarta.persistence.JoinColumn;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.hibernate.CacheMode;
import org.hibernate.Session;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.context.annotation.Bean;
import org.springframework.dao.DataIntegrityViolationException;
import org.springframework.orm.jpa.EntityManagerHolder;
import org.springframework.orm.jpa.JpaTransactionManager;
import org.springframework.orm.jpa.LocalContainerEntityManagerFactoryBean;
import org.springframework.orm.jpa.SharedEntityManagerCreator;
import org.springframework.orm.jpa.persistenceunit.PersistenceManagedTypes;
import org.springframework.orm.jpa.vendor.HibernateJpaVendorAdapter;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.support.TransactionCallback;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import org.springframework.transaction.support.TransactionTemplate;

/** Two persistence units, defined as they would be without Handfast. */
class PersistenceUnitsIT {

    @Entity(name = "item")
    static class Item {
        @Id
        int id;

        int v;

        Item() {}

        Item(int id) {
            this.id = id;
        }

        void set(int value) {
            v = value;
        }
    }

    @Entity(name = "basket")
    static class Basket {
        @Id
        int id;

        @ElementCollection
        @CollectionTable(name = "line", joinColumns = @JoinColumn(name = "basket"))
        @Column(name = "text")
        Set<String> lines;
    }

    static class Units {
        @Bean
        LocalContainerEntityManagerFactoryBean unitA(@Qualifier("a") DataSource source) {
            return unitB(source);
        }

        @Bean
        LocalContainerEntityManagerFactoryBean unitB(@Qualifier("b") DataSource source) {
            LocalContainerEntityManagerFactoryBean unit = new LocalContainerEntityManagerFactoryBean();
            unit.setDataSource(source);
            unit.setJpaVendorAdapter(new HibernateJpaVendorAdapter());
            unit.setManagedTypes(PersistenceManagedTypes.of(Item.class.getName(), Basket.class.getName()));
            return unit;
        }
    }

    static class OwnManager {
        @Bean
        PlatformTransactionManager local(@Qualifier("unitA") EntityManagerFactory unit) {
            return new JpaTransactionManager(unit);
        }
    }

    @TempDir
    static Path folder;

    @AutoClose
    static App app;

    private final EntityManager a = entities("unitA");
    private final EntityManager b = entities("unitB");

    @BeforeAll
    static void start() {
        app = new App(Product.POSTGRES, folder)
                .with(Units.class)
                .set("handfast.serializable", "global")
                .start();
        app.jdbc("b")
                .execute(
                        "CREATE TABLE basket (id int); CREATE TABLE line (basket int, text text); INSERT INTO basket VALUES (1)");
    }

    @BeforeEach
    void oneItemInB() {
        Stream.of("a", "b").forEach(name -> app.jdbc(name).update("DELETE FROM item"));
        app.insert(9, "b");
    }

    private static EntityManager entities(String unit) {
        return SharedEntityManagerCreator.createSharedEntityManager(
                app.context().getBean(unit, EntityManagerFactory.class));
    }

    private static Throwable nested(Runnable work) {
        TransactionTemplate template = app.template();
        template.setPropagationBehavior(PROPAGATION_NESTED);
        return catchThrowable(() -> template.executeWithoutResult(status -> work.run()));
    }

    @Test
    void aReportSeesNoEntityOfAnotherMomentAndCannotStoreOne() {
        EntityManagerFactory unit = app.context().getBean("unitB", EntityManagerFactory.class);
        EntityManager view = unit.createEntityManager();
        TransactionSynchronizationManager.bindResource(unit, new EntityManagerHolder(view));
        try {
            Item early = b.find(Item.class, 9);
            app.jdbc("b").update("UPDATE item SET v = 1");

            app.handfast().inSnapshot(Set.of("a", "b"), () -> {
                CompletableFuture.runAsync(() -> app.jdbc("b").update("UPDATE item SET v = 2"))
                        .join();
                assertThat(b.find(Item.class, 9).v).isOne();
                assertThat(b.unwrap(Session.class).getCacheMode()).isEqualTo(CacheMode.IGNORE);
                assertThatThrownBy(() -> app.inTransaction(() -> b.persist(new Item(1))))
                        .hasMessageContaining("read-only");
                assertThat(b.find(Item.class, 9).v).isOne();
                return null;
            });

            assertThat(b.find(Item.class, 9)).isSameAs(early);
            assertThat(b.unwrap(Session.class).getCacheMode()).isEqualTo(CacheMode.NORMAL);
        } finally {
            TransactionSynchronizationManager.unbindResource(unit);
            view.close();
        }
    }

    @Test
    void onlyASerializableTransactionGoesPastTheSecondLevelCache() {
        TransactionTemplate template = app.template();
        TransactionCallback<CacheMode> mode = status -> b.unwrap(Session.class).getCacheMode();
        assertThat(template.execute(mode)).isEqualTo(CacheMode.NORMAL);

        template.setIsolationLevel(TransactionDefinition.ISOLATION_SERIALIZABLE);

        assertThat(template.execute(mode)).isEqualTo(CacheMode.IGNORE);
    }

    @Test
    void unitsThatWereNotBuiltForJtaStoreTheirChanges() {
        app.inTransaction(() -> List.of(a, b).forEach(entities -> entities.persist(new Item(1))));
        assertThat(app.items("a")).containsExactly(1);
        assertThat(app.items("b")).containsExactly(1, 9);
    }

    @Test
    void aUnitThatCannotBeBroughtInStopsTheStart(@TempDir Path other) {
        try (App refused = new App(Product.H2, other).with(Units.class).with(OwnManager.class)) {
            assertThatThrownBy(refused::start)
                    .hasStackTraceContaining("\"unitB\" is resource-local")
                    .hasStackTraceContaining(".jta(true)");
        }
    }

    @Test
    void aConstraintThatFailsAtTheFlushIsSpringsUsualException() {
        assertThatThrownBy(() ->
                        app.inTransaction(() -> List.of(a, b).forEach(entities -> entities.persist(new Item(9)))))
                .isInstanceOf(DataIntegrityViolationException.class);
        assertThat(app.items("a")).isEmpty();
    }

    @Test
    void theSameInANestedTransactionAbortsAloneAndLeavesTheParentsEntitiesManaged() {
        app.inTransaction(() -> {
            Item own = new Item(1);
            b.persist(own);
            assertThat(nested(() -> {
                        own.v = 5;
                        a.persist(new Item(2));
                        b.persist(new Item(3));
                        b.persist(new Item(9));
                    }))
                    .isInstanceOf(DataIntegrityViolationException.class);
            assertThat(own.v).isZero();
            own.v = 7;
            assertThat(nested(() -> a.persist(new Item(4)))).isNull();
        });
        assertThat(app.items("a")).containsExactly(4);
        assertThat(app.jdbc("b").queryForList("SELECT id || ':' || v FROM item ORDER BY id", String.class))
                .containsExactly("1:7", "9:0");
    }

    @Test
    void whatANestedTransactionNeverFlushedIsUndoneToo() {
        app.inTransaction(() -> {
            b.find(Item.class, 9);
            nested(() -> {
                b.persist(new Item(1));
                throw new IllegalStateException("undo");
            });
        });
        assertThat(app.items("b")).containsExactly(9);
    }

    @Test
    void whatJpaCannotTakeBackFailsTheParentAndSaysWhy() {
        assertThatThrownBy(() -> app.inTransaction(() -> {
                    Item loaded = b.find(Item.class, 9);
                    nested(() -> {
                        b.remove(loaded);
                        throw new IllegalStateException("undo");
                    });
                }))
                .isInstanceOf(UnexpectedRollbackException.class)
                .hasMessageContaining("it removed or detached an entity of Item");
        assertThat(app.items("b")).containsExactly(9);
    }

    @Test
    void whatANestedTransactionOnlyReadStaysTheParents() {
        app.inTransaction(() -> {
            Item proxy = b.getReference(Item.class, 9);
            Set<String> lines = b.find(Basket.class, 1).lines;
            nested(() -> {
                proxy.toString();
                throw new IllegalStateException("undo " + lines.size());
            });
            proxy.set(7);
            lines.add("tea");
        });
        assertThat(app.shard("b").query("SELECT v || text FROM item, line")).containsExactly("7tea");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aChangeToTheParentsCollectionCannotBeTakenBack(boolean flushed) {
        assertThatThrownBy(() -> app.inTransaction(() -> {
                    Basket basket = b.find(Basket.class, 1);
                    nested(() -> {
                        basket.lines.add("undone");
                        if (flushed) {
                            b.flush();
                        }
                        throw new IllegalStateException("undo");
                    });
                }))
                .hasMessageContaining("it changed the collection");
    }

    @Test
    void anEntityThatWasLoadedInViewIsStoredByALaterTransaction() {
        EntityManagerFactory unit = app.context().getBean("unitB", EntityManagerFactory.class);
        try (EntityManager inView = unit.createEntityManager()) {
            TransactionSynchronizationManager.bindResource(unit, new EntityManagerHolder(inView));
            Item item = app.template().execute(status -> b.find(Item.class, 9));
            app.inTransaction(() -> item.set(7));
        } finally {
            TransactionSynchronizationManager.unbindResource(unit);
        }
        assertThat(app.shard("b").query("SELECT v FROM item")).containsExactly("7");
    }

    @Test
    void jpaInAConcurrentTaskThrows() {
        Callable<Item> task = () -> b.find(Item.class, 9);
        TransactionTemplate apart = app.template();
        apart.setPropagationBehavior(PROPAGATION_REQUIRES_NEW);
        app.inTransaction(() -> {
            List<Future<Item>> tasks =
                    app.handfast().concurrently(List.of(task, () -> apart.execute(status -> b.find(Item.class, 9))));
            assertThatThrownBy(tasks.get(0)::get).hasMessageContaining("cannot be used inside a task");
            assertThat(tasks.get(1)).succeedsWithin(Duration.ZERO).isNotNull();
        });
    }
}
