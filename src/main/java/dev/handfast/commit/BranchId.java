package dev.handfast.commit;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;

/** The xid of one database's part of a transaction. docs/formats.md gives the layout. */
public record BranchId(TxId tx, long database, NamedParticipants named) implements Xid {

    /** "HFST". */
    public static final int FORMAT_ID = 0x48465354;

    private static final byte VERSION = 1;
    private static final int GLOBAL_BYTES = 30;

    public BranchId {
        named = named.inXidOf(database);
    }

    /**
     * The participants whose successor in the ring this xid shows. Branches that all name the same six, themselves
     * included, are no ring: they never show what follows the sixth.
     */
    public List<Long> showsSuccessorsOf() {
        List<Long> following = named.databases();
        if (named.complete() || following.isEmpty() || following.contains(database)) {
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
        return ByteBuffer.allocate(GLOBAL_BYTES)
                .put(VERSION)
                .put((byte) (start.protocol() == Protocol.PRESUMED_ABORT ? 0 : 1))
                .putLong(start.logId())
                .putInt(start.epoch())
                .putLong(start.id())
                .putLong(tx.sequence())
                .array();
    }

    @Override
    public byte[] getBranchQualifier() {
        ByteBuffer bytes = ByteBuffer.allocate(9 + 8 * named.databases().size());
        bytes.putLong(database).put((byte) (named.complete() ? 1 : 0));
        named.databases().forEach(bytes::putLong);
        return bytes.array();
    }

    /** Null for anything that this version would not have written, which is then left alone as foreign. */
    public static @Nullable BranchId decode(int formatId, byte[] globalId, byte[] qualifier) {
        if (formatId != FORMAT_ID
                || globalId.length != GLOBAL_BYTES
                || globalId[0] != VERSION
                || (globalId[1] & ~1) != 0
                || qualifier.length < 9
                || qualifier.length > 9 + 8 * NamedParticipants.MAX_IN_XID
                || qualifier.length % 8 != 1
                || (qualifier[8] & ~1) != 0) {
            return null;
        }
        ByteBuffer global = ByteBuffer.wrap(globalId).position(2);
        CoordinatorStart start = new CoordinatorStart(
                global.getLong(),
                global.getInt(),
                global.getLong(),
                globalId[1] == 0 ? Protocol.PRESUMED_ABORT : Protocol.PRESUMED_COMMIT);
        ByteBuffer branch = ByteBuffer.wrap(qualifier);
        long database = branch.getLong();
        boolean complete = branch.get() == 1;
        List<Long> named = new ArrayList<>();
        while (branch.hasRemaining()) {
            named.add(branch.getLong());
        }
        return new BranchId(
                new TxId(start, global.getLong()), database, new NamedParticipants(List.copyOf(named), complete));
    }
}
