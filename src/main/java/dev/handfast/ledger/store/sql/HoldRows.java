package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.AccountState;
import dev.handfast.ledger.model.Hold;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.Purpose;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferRequest;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Reads holds, in SQL that PostgreSQL and H2 have in common. "open_until > 0" lets PostgreSQL use the index of the open ones. */
public final class HoldRows {

    static final String HOLD = Tables.HOLD.columnNames();

    private static final String SELECT = "SELECT " + HOLD + " FROM ledger.hold WHERE ";
    private static final String OPEN = SELECT + "open_until > 0 AND account = ? AND ";
    private static final String IN_ORDER = " ORDER BY account, open_until, placed_seq LIMIT ?";

    private static final String EXPIRY = """
            SELECT v.id,
                (SELECT sum(amount) FROM %1$s AND open_until > v.low AND open_until <= %2$s),
                (SELECT max(open_until) FROM %1$s AND open_until > v.low AND open_until <= %2$s),
                (SELECT open_until FROM %1$s AND open_until > %2$s ORDER BY account, open_until LIMIT 1)
            FROM %3$s v(id, low)""";

    private HoldRows() {}

    static Hold hold(ResultSet row) throws SQLException {
        TransferRequest request = new TransferRequest(
                row.getString(6),
                List.of(new Leg(row.getLong(1), row.getLong(4), row.getLong(5))),
                row.getString(7),
                Purpose.hold(row.getLong(8)));
        return new Hold(
                new Transfer(row.getString(3), request, Sql.time(row, 9), null),
                row.getLong(10),
                row.getLong(2),
                Hold.Status.valueOf(row.getString(11)),
                Sql.time(row, 12),
                row.getLong(13),
                row.getString(14));
    }

    static Transfer placement(ResultSet row) throws SQLException {
        return hold(row).placement();
    }

    /** As they are stored, and so never expired. */
    public static List<Hold> byId(Connection connection, Collection<String> ids) throws SQLException {
        return ids.isEmpty()
                ? List.of()
                : Sql.rows(connection, SELECT + "id = ANY (?)", HoldRows::hold, Sql.array(ids));
    }

    /** Up to {@code limit} holds that are open by the account's state, by deadline and then by age, following the given one. */
    public static List<Hold> open(Connection connection, Account account, @Nullable Hold after, int limit)
            throws SQLException {
        List<Hold> holds = new ArrayList<>();
        long deadline = account.state().expiredUntil();
        // Two queries, since H2 cannot start a scan at a pair of values.
        if (after != null && after.deadline() > deadline) {
            deadline = after.deadline();
            holds.addAll(Sql.rows(
                    connection,
                    OPEN + "open_until = ? AND placed_seq > ?" + IN_ORDER,
                    HoldRows::hold,
                    account.id(),
                    deadline,
                    after.number(),
                    limit));
        }
        if (holds.size() < limit && deadline != Hold.NEVER) {
            holds.addAll(Sql.rows(
                    connection,
                    OPEN + "open_until >= ?" + IN_ORDER,
                    HoldRows::hold,
                    account.id(),
                    deadline + 1,
                    limit - holds.size()));
        }
        return holds;
    }

    /** By account, for those that may have holds due at this time. The caller has their locks. */
    public static Map<Long, AccountState.Expiry> expiries(
            Connection connection, Collection<Account> accounts, long nowMicros) throws SQLException {
        List<Account> due = accounts.stream()
                .filter(account -> account.state().mayHaveHoldsDue(nowMicros))
                .toList();
        if (due.isEmpty()) {
            return Map.of();
        }
        String sql = EXPIRY.formatted(
                "ledger.hold WHERE open_until > 0 AND account = v.id",
                nowMicros,
                Sql.values(due, account -> account.id() + "," + account.state().expiredUntil()));
        return Sql.rowsOnce(
                        connection,
                        sql,
                        row -> Map.entry(
                                row.getLong(1),
                                new AccountState.Expiry(
                                        row.getLong(2),
                                        row.getLong(3),
                                        row.getObject(4) == null ? Hold.NEVER : row.getLong(4))))
                .stream()
                .collect(Collectors.toMap(Map.Entry::getKey, Map.Entry::getValue));
    }
}
