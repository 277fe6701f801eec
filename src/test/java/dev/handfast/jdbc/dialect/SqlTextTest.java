package dev.handfast.jdbc.dialect;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SqlTextTest {

    private static final Dialect POSTGRES = Dialects.of(new DatabaseSettings(
            "a",
            "a",
            "jdbc:postgresql://127.0.0.1/a",
            null,
            null,
            1,
            Duration.ZERO,
            null,
            Map.of(),
            false,
            false,
            false,
            true,
            false,
            pool -> {}));

    @ParameterizedTest
    @ValueSource(
            strings = {
                "ROLLBACK AND CHAIN",
                "commit",
                "END",
                "abort",
                "PREPARE TRANSACTION 'x'",
                "SELECT 1; COMMIT; BEGIN",
                "/* select */ rollback",
                "-- select\nrollback",
                "/* /* */ select */ rollback",
                "/* ; select */ rollback",
                "SELECT ';'; \t rollback ",
                ";;commit"
            })
    void whateverCanEndATransactionIsNoticed(String sql) {
        assertThat(SqlText.of(sql, POSTGRES).mayEndTransaction()).isTrue();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT 'commit'",
                " /* load Item */ select 1;",
                "(SELECT 1) UNION (SELECT 2)",
                "{? = call f(?)}",
                "SET LOCAL lock_timeout = 1;INSERT INTO t VALUES (1)",
                "ROLLBACK TO SAVEPOINT x",
                "with x as (select 1) table x",
                ""
            })
    void ordinarySqlCostsNoCheck(String sql) {
        assertThat(SqlText.of(sql, POSTGRES))
                .extracting(SqlText::mayEndTransaction, SqlText::mayChangeLimits)
                .containsOnly(false);
    }

    @Test
    void aHugeStatementIsRead() {
        assertThat(SqlText.of("/*" + "* / ".repeat(500_000) + "*/ SELECT 1; commit", POSTGRES)
                        .mayEndTransaction())
                .isTrue();
    }
}
