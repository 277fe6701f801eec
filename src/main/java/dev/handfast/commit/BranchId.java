package dev.handfast.commit;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;

/**
 * The xid of one part of a transaction. docs/formats.md gives the layout.
 *
 * @param database the id of its database, or of its broker's node
 * @param session zero in a database. A transaction may have several sessions on one node, and numbers them from 1
 */
public record BranchId(TxId tx, long database, NamedParticipants named, int session) implements Xid {

    /** "HFST". */
    public static final int FORMAT_ID = 0x48465354;

    private static final byte PRESUMED_COMMIT = 1;
    private static final byte DECIDING_DATABASE = 2;
    private static final byte WHOLE_LIST = 1;
    private static final byte ON_A_BROKER = 2;
    private static final int MAX_QUALIFIER_BYTES = 64;
    private static final int GLOBAL_BYTES = 30;

    public BranchId {
        named = named.inXidOf(database);
    }

    public BranchId(TxId tx, long database, NamedParticipants named) {
        this(tx, database, named, 0);
    }

    public boolean isOnBroker() {
        return session > 0;
    }

    /**
     * The participants whose successor in the ring this xid shows. Branches that all name the same six, themselves
     * included, are no ring: they never show what follows the sixth.
     */
    public List<Long> showsSuccessorsOf() {
        List<Long> following = named.databases();
        if (isOnBroker() || named.complete() || following.isEmpty() || following.contains(database)) {
            return List.of();
        }
        List<Long> links = new ArrayList<>(following.subList(0, following.size() - 1));
        links.add(database);
        return links;
    }

    @Override
    public int getFormatId() {
        return FORMAT_ID;
    }

    @Override
    public byte[] getGlobalTransactionId() {
        CoordinatorStart start = tx.start();
        byte logged = start.protocol() == Protocol.PRESUMED_COMMIT ? PRESUMED_COMMIT : 0;
        // Version 1 wherever it will do, so that a release which knows no other can end the branch.
        return ByteBuffer.allocate(GLOBAL_BYTES)
                .put((byte) (isOnBroker() || start.hasDecidingDatabase() ? 2 : 1))
                .put(start.hasDecidingDatabase() ? DECIDING_DATABASE : logged)
                .putLong(start.logId())
                .putInt(start.epoch())
                .putLong(start.id())
                .putLong(tx.sequence())
                .array();
    }

    @Override
    public byte[] getBranchQualifier() {
        int length = (isOnBroker() ? 13 : 9) + 8 * named.databases().size();
        ByteBuffer bytes = ByteBuffer.allocate(length).putLong(database);
        if (isOnBroker()) {
            bytes.put(ON_A_BROKER).putInt(session);
        } else {
            bytes.put(named.complete() ? WHOLE_LIST : 0);
        }
        named.databases().forEach(bytes::putLong);
        return bytes.array();
    }

    /** Null for anything that this version would not have written, which is then left alone as foreign. */
    public static @Nullable BranchId decode(int formatId, byte[] globalId, byte[] qualifier) {
        if (formatId != FORMAT_ID
                || globalId.length != GLOBAL_BYTES
                || qualifier.length < 9
                || qualifier.length > MAX_QUALIFIER_BYTES
                || qualifier.length % 8 != (qualifier[8] == ON_A_BROKER ? 5 : 1)) {
            return null;
        }
        ByteBuffer global = ByteBuffer.wrap(globalId).position(2);
        Protocol protocol = globalId[1] == PRESUMED_COMMIT ? Protocol.PRESUMED_COMMIT : Protocol.PRESUMED_ABORT;
        CoordinatorStart start = new CoordinatorStart(global.getLong(), global.getInt(), global.getLong(), protocol);
        TxId tx = new TxId(start, global.getLong());
        ByteBuffer branch = ByteBuffer.wrap(qualifier);
        long database = branch.getLong();
        byte kind = branch.get();
        int session = kind == ON_A_BROKER ? branch.getInt() : 0;
        List<Long> named = new ArrayList<>();
        while (branch.hasRemaining()) {
            named.add(branch.getLong());
        }
        BranchId id =
                new BranchId(tx, database, new NamedParticipants(List.copyOf(named), kind == WHOLE_LIST), session);
        return Arrays.equals(id.getGlobalTransactionId(), globalId) && Arrays.equals(id.getBranchQualifier(), qualifier)
                ? id
                : null;
    }
}
