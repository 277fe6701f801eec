package dev.handfast.ledger.port;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Reads and deletes the rows of any table of the registry, without decoding them. */
public interface RowStore {

    /** An account's rows with a {@code seq} above {@code after}, up to and including {@code last}. */
    record Stretch(long account, long after, long last) {}

    /** A row of an account, or with a null {@code row}, the end of all its rows. */
    record Position(long account, @Nullable Object row) {

        public static Position before(IdSpan ids) {
            return new Position(ids.first() - 1, null);
        }
    }

    /** The bytes include space that deleted rows have left. Above a million, the accounts may be an estimate. */
    record Size(long accounts, long bytes) {}

    /** The highest {@code seq} of each of these accounts that has any rows. */
    Map<Long, Long> highest(Table<?> table, List<Account> accounts);

    List<Row> within(Table<?> table, List<Stretch> stretches);

    /** The first of an account's rows that follow this {@code seq}. */
    List<Row> following(Table<?> table, long account, long seq, int limit);

    /**
     * The first rows after a position, in the order of their owner and the first of the columns. Only the owner and
     * those columns are read, and a row with null in the first is passed over.
     */
    List<Row> scan(Table<?> table, List<String> columns, Position after, long lastAccount, int limit);

    /** Deletes what a scan by {@code seq} has passed between these positions. */
    void deleteScanned(Table<?> table, Position after, Position end);

    List<Row> ofTransfers(Table<?> table, Collection<String> ids);

    void deleteOfTransfers(Table<?> table, Collection<String> ids);

    /** Deletes all rows of these accounts, and returns them. The caller keeps others from writing any. */
    List<Row> take(Table<?> table, IdSpan accounts);

    /** Takes refusals of these payers off the list of new ones, and returns their ids. */
    List<String> takeNewRefusals(IdSpan payers, int limit);

    /** The ids of some stored refusals of these payers. */
    List<String> refusals(IdSpan payers, int limit);

    /** The accounts among these ids, and the rows that they come to with their entries and revisions. */
    MoveProgress.Amount count(IdSpan ids);

    /**
     * In words, something of the user's own that these accounts would lose or be held back by if their rows were deleted:
     * rows that refer to them by a foreign key, or a column that the registry lacks. Each deletion looks for itself too.
     */
    Optional<String> addition(IdSpan ids);

    static String wouldLose(String shard, String addition) {
        return "On shard \"%s\", %s. A move would not carry those. Copy them yourself, and drop the key or the column."
                .formatted(shard, addition);
    }

    boolean isEmpty(Table<?> table);

    Size size();
}
