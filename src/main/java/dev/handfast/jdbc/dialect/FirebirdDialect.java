package dev.handfast.jdbc.dialect;

import dev.handfast.commit.BranchId;
import dev.handfast.runtime.PlainXid;
import java.nio.ByteBuffer;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.SortedSet;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.transaction.xa.XAException;
import javax.transaction.xa.Xid;
import org.firebirdsql.gds.ISCConstants;
import org.firebirdsql.gds.VaxEncoding;
import org.firebirdsql.gds.ng.FbDatabase;
import org.firebirdsql.gds.ng.FbTransaction;
import org.firebirdsql.jdbc.FirebirdConnection;
import org.jspecify.annotations.Nullable;

/**
 * Firebird, through Jaybird. Its XA reads the table RDB$TRANSACTIONS, which keeps for ever each branch that its owner did not
 * commit, and loses one just before that commit takes effect. So the server is asked what is really in limbo.
 */
final class FirebirdDialect extends GenericDialect {

    private static final String DESCRIPTION =
            "SELECT RDB$TRANSACTION_DESCRIPTION FROM RDB$TRANSACTIONS WHERE RDB$TRANSACTION_ID = ?";
    private static final Pattern STUCK = Pattern.compile("transaction (\\d+)");
    private static final int REPLY_BYTES = 32_767;

    FirebirdDialect(DatabaseSettings settings, XaSources sources) {
        super(settings, sources);
    }

    @Override
    public List<String> check(Connection connection) throws SQLException {
        return Sql.number(connection, "SELECT MON$FORCED_WRITES FROM MON$DATABASE") == 1
                ? List.of()
                : List.of(
                        "Forced writes are off, so a crash can lose half of a committed transaction. Run gfix -write sync.");
    }

    @Override
    List<Xid> recover(Session session) throws SQLException {
        Connection connection = session.connection();
        List<Xid> xids = new ArrayList<>();
        boolean nameless = false;
        for (long id : inLimbo(connection)) {
            List<Optional<Xid>> found = descriptionOf(connection, id);
            found.forEach(xid -> xid.ifPresent(xids::add));
            nameless |= found.isEmpty();
        }
        if (nameless) {
            for (String range : receiptsAround(xids)) {
                finishCommitCutShort(connection, range);
            }
        }
        return xids;
    }

    /** A read fails at the first row in limbo, so these conditions step over the receipts of the described branches. */
    private List<String> receiptsAround(List<Xid> described) {
        // Start 0 has the rows of trials, whose keys their xids do not tell.
        SortedMap<Long, SortedSet<Long>> keys = new TreeMap<>(Map.of(0L, new TreeSet<>()));
        for (Xid xid : described) {
            BranchId branch = describe(xid).branch();
            if (branch != null) {
                keys.computeIfAbsent(branch.tx().start().id(), start -> new TreeSet<>())
                        .add(branch.tx().sequence());
            }
        }
        List<String> ranges = gaps("start_id", keys.keySet());
        keys.forEach((start, taken) -> ranges.addAll(gaps("start_id = " + start + " AND seq", taken)));
        return ranges;
    }

    private static List<String> gaps(String column, Set<Long> ascending) {
        List<String> gaps = new ArrayList<>();
        long from = -Long.MAX_VALUE;
        for (long taken : ascending) {
            gaps.add(column + " BETWEEN " + from + " AND " + (taken - 1));
            from = taken + 1;
        }
        gaps.add(column + " >= " + from);
        return gaps;
    }

    /** A branch that holds a receipt had a description when it prepared, and only its owner's commit deletes that. */
    private void finishCommitCutShort(Connection connection, String range) throws SQLException {
        try {
            Sql.number(connection, "SELECT COUNT(barred) FROM " + table("receipt") + " WHERE " + range);
        } catch (SQLException failure) {
            Matcher stuck = STUCK.matcher(String.valueOf(failure.getMessage()));
            if (failure.getErrorCode() != ISCConstants.isc_rec_in_limbo || !stuck.find()) {
                throw failure;
            }
            long id = Long.parseLong(stuck.group(1));
            if (descriptionOf(connection, id).isEmpty()) {
                FbTransaction transaction = database(connection).reconnectTransaction(id);
                transaction.commit();
            }
        }
    }

    /** The driver calls every branch that has ended heuristically committed. Its receipt tells how it really ended. */
    @Override
    public void finish(Session session, BranchId branch, boolean commit) throws SQLException, XAException {
        try {
            super.finish(session, branch, commit);
        } catch (XAException failure) {
            if (failure.errorCode != XAException.XA_HEURCOM) {
                throw failure;
            }
        }
    }

    private static List<Long> inLimbo(Connection connection) throws SQLException {
        byte[] reply = database(connection).getDatabaseInfo(new byte[] {ISCConstants.isc_info_limbo}, REPLY_BYTES);
        List<Long> ids = new ArrayList<>();
        // If the reply is cut, the rest shows as these end.
        for (int at = 0; reply[at] == ISCConstants.isc_info_limbo; ) {
            int length = VaxEncoding.iscVaxInteger2(reply, at + 1);
            ids.add(VaxEncoding.iscVaxLong(reply, at + 3, length));
            at += 3 + length;
        }
        return ids;
    }

    /** One item if the transaction has a description, which is empty unless that is an xid. */
    private static List<Optional<Xid>> descriptionOf(Connection connection, long id) throws SQLException {
        return Sql.query(connection, DESCRIPTION, row -> parse(row.getBytes(1)), id);
    }

    /** Jaybird writes a version, and then a tag before each of the three parts. */
    private static Optional<Xid> parse(byte @Nullable [] description) {
        if (description == null || description.length < 16 || description[0] != 1 || description[1] != 5) {
            return Optional.empty();
        }
        ByteBuffer in = ByteBuffer.wrap(description).position(2);
        return Optional.of(PlainXid.of(in.getInt(), taggedPart(in), taggedPart(in)));
    }

    private static byte[] taggedPart(ByteBuffer in) {
        in.get();
        byte[] part = new byte[in.getInt()];
        in.get(part);
        return part;
    }

    private static FbDatabase database(Connection connection) throws SQLException {
        return connection.unwrap(FirebirdConnection.class).getFbDatabase();
    }
}
