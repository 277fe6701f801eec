package dev.handfast.jdbc.dialect;

import java.sql.DatabaseMetaData;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Types;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** A product's own names for the types in sql/handfast/generic, as its driver lists them. */
record ColumnTypes(Map<Integer, Type> byJdbcType) {

    /** @param precision the most characters or digits, or zero if the driver does not say */
    record Type(String name, long precision) {}

    private static final Pattern STANDARD = Pattern.compile("\\b(?:bigint|integer|boolean)\\b|\\bvarchar\\((\\d+)\\)");
    /** Where a driver gives its limit in bytes, a character may take this many. */
    private static final int CHARACTER_BYTES = 4;

    /** A driver lists the closest match for each type first. */
    static ColumnTypes of(DatabaseMetaData product) throws SQLException {
        Map<Integer, Type> types = new HashMap<>();
        try (ResultSet rows = product.getTypeInfo()) {
            while (rows.next()) {
                String name = rows.getString("TYPE_NAME");
                types.putIfAbsent(rows.getInt("DATA_TYPE"), new Type(name, rows.getLong("PRECISION")));
            }
        }
        return new ColumnTypes(types);
    }

    String translate(String sql) {
        return STANDARD.matcher(sql)
                .replaceAll(type -> Matcher.quoteReplacement((switch (type.group()) {
                            case "bigint" -> first(Types.BIGINT).or(() -> digits(19));
                            case "integer" -> first(Types.INTEGER).or(() -> digits(10));
                            case "boolean" ->
                                first(Types.BOOLEAN, Types.BIT, Types.SMALLINT).or(() -> digits(1));
                            default -> text(Integer.parseInt(type.group(1)));
                        })
                        .orElse(type.group())));
    }

    private Optional<String> digits(int count) {
        return first(Types.NUMERIC, Types.DECIMAL).map(name -> name + "(" + count + ")");
    }

    private Optional<String> text(int length) {
        Type varchar = byJdbcType.get(Types.VARCHAR);
        // Every product takes the short ones, some of which are keys.
        boolean fits = length <= 2_000
                || (varchar != null && (varchar.precision() <= 0 || varchar.precision() / CHARACTER_BYTES >= length));
        return fits
                ? first(Types.VARCHAR).map(name -> name + "(" + length + ")")
                : first(Types.CLOB, Types.LONGVARCHAR);
    }

    private Optional<String> first(int... jdbcTypes) {
        return IntStream.of(jdbcTypes)
                .mapToObj(byJdbcType::get)
                .filter(Objects::nonNull)
                .map(Type::name)
                .findFirst();
    }
}
