package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

record SimRowStore(SimShard.Session session) implements RowStore {

    private Stream<Row> among(Table<?> table, IdSpan ids) {
        return session.rows(table, ids.first(), ids.last());
    }

    @Override
    public Map<Long, Long> highest(Table<?> table, List<Account> accounts) {
        Set<Long> ids = accounts.stream().map(Account::id).collect(Collectors.toSet());
        return session.rows(table)
                .filter(row -> ids.contains(row.owner()))
                .collect(Collectors.toMap(Row::owner, row -> row.number("seq"), Math::max));
    }

    @Override
    public List<Row> within(Table<?> table, List<Stretch> stretches) {
        return stretches.stream()
                .flatMap(one -> following(table, one.account(), one.after(), Integer.MAX_VALUE).stream()
                        .filter(row -> row.number("seq") <= one.last()))
                .toList();
    }

    @Override
    public List<Row> following(Table<?> table, long account, long seq, int limit) {
        return scan(table, List.of("seq"), new Position(account, seq), account, limit);
    }

    @Override
    public List<Row> scan(Table<?> table, List<String> columns, Position after, long lastAccount, int limit) {
        Function<Row, Position> position = row -> new Position(row.owner(), row.get(columns.get(0)));
        return session.rows(table, after.account(), lastAccount)
                .filter(row -> row.get(columns.get(0)) != null && compare(position.apply(row), after) > 0)
                .sorted(Comparator.comparing(position, SimRowStore::compare))
                .limit(limit)
                .toList();
    }

    private static int compare(Position one, Position other) {
        if (one.account() != other.account()) {
            return Long.compare(one.account(), other.account());
        }
        return other.row() == null
                ? -1
                : one.row() instanceof Long seq
                        ? seq.compareTo((Long) other.row())
                        : ((String) one.row()).compareTo((String) other.row());
    }

    @Override
    public void deleteScanned(Table<?> table, Position after, Position end) {
        scan(table, List.of("seq"), after, end.account(), Integer.MAX_VALUE).stream()
                .filter(row -> compare(new Position(row.owner(), row.get("seq")), end) <= 0)
                .forEach(session::delete);
    }

    @Override
    public List<Row> ofTransfers(Table<?> table, Collection<String> ids) {
        return session.rows(table)
                .filter(row -> ids.contains(row.text(table.transferColumn())))
                .toList();
    }

    @Override
    public void deleteOfTransfers(Table<?> table, Collection<String> ids) {
        ofTransfers(table, ids).forEach(session::delete);
    }

    @Override
    public List<Row> take(Table<?> table, IdSpan accounts) {
        return delete(among(table, accounts).toList());
    }

    private List<Row> delete(List<Row> rows) {
        rows.forEach(session::delete);
        return rows;
    }

    @Override
    public List<String> takeNewRefusals(IdSpan payers, int limit) {
        return delete(among(Tables.NEW_REFUSAL, payers).limit(limit).toList()).stream()
                .map(row -> row.text("id"))
                .toList();
    }

    @Override
    public List<String> refusals(IdSpan payers, int limit) {
        return among(Tables.TRANSFER, payers)
                .filter(row -> row.get("refusal") != null)
                .limit(limit)
                .map(row -> row.text("id"))
                .toList();
    }

    @Override
    public MoveProgress.Amount count(IdSpan ids) {
        return among(Tables.ACCOUNT, ids)
                .map(row -> new MoveProgress.Amount(
                        1,
                        1
                                + new SimBookStore(session)
                                        .account(row.owner())
                                        .orElseThrow()
                                        .history()))
                .reduce(MoveProgress.Amount.NONE, MoveProgress.Amount::plus);
    }

    @Override
    public Optional<String> addition(IdSpan ids) {
        return Optional.empty();
    }

    @Override
    public boolean isEmpty(Table<?> table) {
        return session.rows(table).findAny().isEmpty();
    }

    @Override
    public Size size() {
        return new Size(session.rows(Tables.ACCOUNT).count(), 1);
    }
}
