package dev.handfast.jdbc.dialect;

import java.util.HexFormat;
import javax.transaction.xa.Xid;

/** Any xid, as a value: drivers use them as keys. */
record PlainXid(int format, String globalHex, String qualifierHex) implements Xid {

    static PlainXid of(int format, byte[] global, byte[] qualifier) {
        return new PlainXid(
                format, HexFormat.of().formatHex(global), HexFormat.of().formatHex(qualifier));
    }

    static PlainXid of(Xid xid) {
        return of(xid.getFormatId(), xid.getGlobalTransactionId(), xid.getBranchQualifier());
    }

    @Override
    public int getFormatId() {
        return format;
    }

    @Override
    public byte[] getGlobalTransactionId() {
        return HexFormat.of().parseHex(globalHex);
    }

    @Override
    public byte[] getBranchQualifier() {
        return HexFormat.of().parseHex(qualifierHex);
    }
}
