package dev.handfast.jta;

import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.rig.EveryProduct;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.dao.DuplicateKeyException;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.support.TransactionTemplate;

class NestingIT extends EveryProduct {

    private static final int NESTED = TransactionDefinition.PROPAGATION_NESTED;

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void eachOfThreeLevelsAbortsAlone(String other) {
        require(other);
        app.inTransaction(() -> {
            app.insert(1, "a", other);
            with(NESTED, () -> {
                app.insert(2, "a", other);
                undone(NESTED, () -> {
                    app.insert(3, "a", other);
                    with(NESTED, () -> app.insert(4, "a", other));
                });
                with(NESTED, () -> {
                    undone(NESTED, () -> app.insert(5, "a", other));
                    app.insert(6, "a", other);
                });
            });
        });
        assertItems(other, 1, 2, 6);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void anSqlErrorCostsOnlyTheNestedTransaction(String other) {
        require(other);
        app.inTransaction(() -> {
            app.insert(1, "a", other);
            assertThatThrownBy(() -> with(NESTED, () -> {
                        app.insert(2, "a", other);
                        app.insert(1, other);
                    }))
                    .isInstanceOf(DuplicateKeyException.class);
            assertThatThrownBy(() -> with(NESTED, () -> {
                        app.insert(3, "a", other);
                        catchThrowable(() -> app.insert(1, other));
                    }))
                    .isInstanceOf(UnexpectedRollbackException.class)
                    .hasMessageContaining("caught and not rethrown");
            app.insert(4, "a", other);
        });
        assertItems(other, 1, 4);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void aDatabaseFirstTouchedInsideIsUndoneToo(String other) {
        require(other);
        app.inTransaction(() -> {
            undone(NESTED, () -> with(NESTED, () -> app.insert(1, "a", other)));
            app.insert(2, "a", other);
        });
        assertItems(other, 2);
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void aFailingRequiredMethodDoomsOnlyTheNestedTransaction(String other) {
        require(other);
        app.inTransaction(() -> {
            app.insert(1, "a", other);
            assertThatThrownBy(() -> with(NESTED, () -> {
                        app.insert(2, "a", other);
                        undone(TransactionDefinition.PROPAGATION_REQUIRED, () -> app.insert(3, other));
                    }))
                    .isInstanceOf(UnexpectedRollbackException.class)
                    .hasMessageContaining("marked it for rollback");
        });
        assertItems(other, 1);
    }

    @Test
    void aMarkUnderASavepointThatWasNeverReleasedDoomsTheNestedTransaction() {
        TransactionTemplate nested = app.template();
        nested.setPropagationBehavior(NESTED);

        app.inTransaction(() -> assertThatThrownBy(() -> nested.executeWithoutResult(status -> {
                    status.createSavepoint();
                    undone(TransactionDefinition.PROPAGATION_REQUIRED, () -> app.insert(1, "a"));
                }))
                .isInstanceOf(UnexpectedRollbackException.class));

        assertItems("b");
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb", "generic"})
    void aSuccessIsTentativeUntilTheParentCommits(String other) {
        require(other);
        undone(TransactionDefinition.PROPAGATION_REQUIRED, () -> {
            with(NESTED, () -> app.insert(1, "a", other));
            assertItems(other, 1);
            with(TransactionDefinition.PROPAGATION_NOT_SUPPORTED, () -> assertItems(other));
        });
        assertItems(other);
    }
}
