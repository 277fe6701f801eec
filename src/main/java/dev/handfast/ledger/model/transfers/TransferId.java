package dev.handfast.ledger.model.transfers;

import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** An id that leads to the transfer's transaction and, through the payer, to the shard that stores it. */
public record TransferId(String transaction, int index, long payer) {

    private static final Pattern FORM = Pattern.compile("([A-Za-z0-9-]{1,200})-([0-9]{1,9})-([0-9]{1,19})");

    /** Empty unless the text is just as {@link #toString} would write it. */
    public static Optional<TransferId> parse(String text) {
        Matcher parts = FORM.matcher(text);
        if (!parts.matches()) {
            return Optional.empty();
        }
        long payer = Long.parseUnsignedLong(parts.group(3));
        return Optional.of(new TransferId(parts.group(1), Integer.parseInt(parts.group(2)), payer))
                .filter(id -> payer >= 0 && id.toString().equals(text));
    }

    /** The id under which this request is stored, at this place in the transaction. */
    public static String of(String transaction, int index, TransferRequest request, boolean refused) {
        TransferId id = new TransferId(transaction, index, request.payer());
        return request.is(Purpose.Kind.HOLD) && !refused
                ? new HoldId(id, request.legs().get(0).to()).toString()
                : id.toString();
    }

    @Override
    public String toString() {
        return transaction + '-' + index + '-' + payer;
    }
}
