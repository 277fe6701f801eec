package dev.handfast.jta;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.rig.App;
import dev.handfast.rig.Wait;
import jakarta.transaction.RollbackException;
import jakarta.transaction.Status;
import jakarta.transaction.Transaction;
import jakarta.transaction.TransactionManager;
import jakarta.transaction.UserTransaction;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntConsumer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.context.annotation.Bean;
import org.springframework.dao.ConcurrencyFailureException;
import org.springframework.resilience.annotation.EnableResilientMethods;
import org.springframework.resilience.annotation.Retryable;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.annotation.EnableTransactionManagement;
import org.springframework.transaction.annotation.Isolation;
import org.springframework.transaction.annotation.Transactional;
import org.springframework.transaction.jta.JtaTransactionManager;
import org.springframework.transaction.jta.UserTransactionAdapter;
import org.springframework.transaction.support.TransactionTemplate;

/** Code that was written for another transaction manager, or for none in particular. */
class PlainJtaIT {

    @TempDir
    Path folder;

    @Test
    void aUserTransactionCommitsAndHasTheTimeoutThatItAsksFor() throws Exception {
        try (App app = new App(App.Product.H2, folder)
                .set("handfast.transaction-timeout", "500ms")
                .start()) {
            UserTransaction transaction = app.bean(UserTransaction.class);
            TransactionManager manager = app.bean(TransactionManager.class);
            transaction.setTransactionTimeout(60);
            transaction.begin();
            app.insert(1, "a", "b");
            Transaction patient = manager.suspend();

            transaction.setTransactionTimeout(0);
            transaction.begin();
            app.insert(2, "a", "b");
            Transaction brief = manager.getTransaction();
            Wait.until("the default timeout has passed", () -> brief.getStatus() == Status.STATUS_ROLLEDBACK);
            assertThatThrownBy(transaction::commit).isInstanceOf(RollbackException.class);

            manager.resume(patient);
            transaction.commit();
            app.assertSettledWith(1);
        }
    }

    static class Own {
        @Bean
        UserTransaction own(JtaTransactionManager manager) {
            return new UserTransactionAdapter(manager.getTransactionManager());
        }
    }

    @Test
    void theApplicationsOwnBeanIsTheOnlyOne() {
        try (App app = new App(App.Product.H2, folder).with(Own.class).start()) {
            assertThat(app.context().getBeanNamesForType(UserTransaction.class)).containsExactly("own");
        }
    }

    /** The annotations of docs/transactions.md. */
    @EnableResilientMethods(proxyTargetClass = true)
    @EnableTransactionManagement(proxyTargetClass = true)
    static class Retrying {
        @Bean
        Rota rota() {
            return new Rota();
        }
    }

    static class Rota {
        @Retryable(includes = ConcurrencyFailureException.class, delay = 10)
        @Transactional(isolation = Isolation.SERIALIZABLE)
        public void change(Runnable work) {
            work.run();
        }
    }

    @Test
    void aConflictAtThePrepareIsStillAnUnexpectedRollbackAndIsRetried() {
        try (App app =
                new App(App.Product.POSTGRES, folder).with(Retrying.class).start()) {
            TransactionTemplate serializable = app.template();
            serializable.setIsolationLevel(TransactionDefinition.ISOLATION_SERIALIZABLE);
            IntConsumer skew = id -> {
                app.items("a");
                app.insert(id, "a", "b");
            };
            IntConsumer loseToAnother = id -> {
                skew.accept(id);
                CompletableFuture.runAsync(() -> serializable.executeWithoutResult(status -> skew.accept(id + 1)))
                        .join();
            };
            assertThatThrownBy(() -> serializable.executeWithoutResult(status -> loseToAnother.accept(1)))
                    .isExactlyInstanceOf(UnexpectedRollbackException.class)
                    .hasRootCauseInstanceOf(SQLException.class);

            AtomicInteger attempts = new AtomicInteger();
            app.bean(Rota.class).change(() -> (attempts.incrementAndGet() == 1 ? loseToAnother : skew).accept(3));

            assertThat(attempts).hasValue(2);
            app.assertSettledWith(2, 3, 4);
        }
    }
}
