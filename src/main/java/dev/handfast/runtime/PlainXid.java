package dev.handfast.runtime;

import java.util.HexFormat;
import javax.transaction.xa.Xid;

/**
 * Any xid, as a value: drivers use them as keys.
 *
 * @param text the format id, and then both parts in hexadecimal, with colons between them. The decision log stores this
 */
public record PlainXid(String text) implements Xid {

    public static PlainXid of(int format, byte[] global, byte[] qualifier) {
        HexFormat hex = HexFormat.of();
        return new PlainXid(format + ":" + hex.formatHex(global) + ":" + hex.formatHex(qualifier));
    }

    public static PlainXid of(Xid xid) {
        return of(xid.getFormatId(), xid.getGlobalTransactionId(), xid.getBranchQualifier());
    }

    public static String textOf(Xid xid) {
        return of(xid).text();
    }

    @Override
    public int getFormatId() {
        return Integer.parseInt(part(0));
    }

    @Override
    public byte[] getGlobalTransactionId() {
        return HexFormat.of().parseHex(part(1));
    }

    @Override
    public byte[] getBranchQualifier() {
        return HexFormat.of().parseHex(part(2));
    }

    private String part(int index) {
        return text.split(":", -1)[index];
    }
}
