package dev.handfast.runtime;

import java.util.HexFormat;
import javax.transaction.xa.Xid;

/** An xid as text. */
public final class XidText {
    private XidText() {}

    /** The format id, and then both parts in hexadecimal, with colons between them. */
    public static String of(Xid xid) {
        HexFormat hex = HexFormat.of();
        return xid.getFormatId() + ":" + hex.formatHex(xid.getGlobalTransactionId()) + ":"
                + hex.formatHex(xid.getBranchQualifier());
    }
}
