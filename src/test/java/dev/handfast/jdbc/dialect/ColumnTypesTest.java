package dev.handfast.jdbc.dialect;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.jdbc.dialect.ColumnTypes.Type;
import java.sql.Types;
import java.util.Map;
import org.junit.jupiter.api.Test;

class ColumnTypesTest {

    private static final String COLUMNS =
            "id bigint, n integer, barred boolean, name varchar(100), record varchar(15000)";

    @Test
    void aProductWithOnlyDecimalsGetsThose() {
        ColumnTypes types = new ColumnTypes(Map.of(
                Types.NUMERIC,
                new Type("NUMBER", 38),
                Types.VARCHAR,
                new Type("VARCHAR2", 32_767),
                Types.CLOB,
                new Type("CLOB", 0)));

        assertThat(types.translate(COLUMNS))
                .isEqualTo("id NUMBER(19), n NUMBER(10), barred NUMBER(1), name VARCHAR2(100), record CLOB");
    }

    @Test
    void aProductWithNoBooleanGetsItsBit() {
        ColumnTypes types = new ColumnTypes(Map.of(
                Types.BIGINT, new Type("bigint", 19),
                Types.INTEGER, new Type("int", 10),
                Types.BIT, new Type("bit", 1),
                Types.VARCHAR, new Type("varchar", 8_000),
                Types.LONGVARCHAR, new Type("text", Integer.MAX_VALUE)));

        assertThat(types.translate(COLUMNS)).isEqualTo("id bigint, n int, barred bit, name varchar(100), record text");
    }
}
