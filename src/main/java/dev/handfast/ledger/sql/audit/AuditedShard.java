package dev.handfast.ledger.sql.audit;

import dev.handfast.ledger.model.ranges.IdSpan;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.List;
import java.util.stream.Collectors;

/**
 * One shard at the cut.
 *
 * @param inTransit the ids that it does not own, but for which a move has copied rows ahead or has yet to remove them
 */
record AuditedShard(String name, Connection connection, List<IdSpan> inTransit) {

    private static final int ROWS_AT_ONCE = 2_000;

    /** Closing the rows closes their statement. */
    ResultSet stream(String sql) throws SQLException {
        Statement statement = connection.createStatement();
        statement.setFetchSize(ROWS_AT_ONCE);
        statement.closeOnCompletion();
        return statement.executeQuery(sql);
    }

    /** A condition on a column of account ids that leaves those rows out. Any other such row is a finding. */
    String counts(String column) {
        return inTransit.stream()
                .map(ids -> " AND " + column + " NOT BETWEEN " + ids.first() + " AND " + ids.last())
                .collect(Collectors.joining("", "TRUE", ""));
    }
}
