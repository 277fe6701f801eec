package dev.handfast.jta;

import dev.handfast.runtime.XidText;
import java.util.HexFormat;
import javax.transaction.xa.Xid;

/** An outer manager's xid, in the text form that the decision log keeps: that of {@link XidText}. */
record OuterXid(String text) implements Xid {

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
