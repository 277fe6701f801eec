package dev.handfast.ledger.model.transfers;

import dev.handfast.ledger.model.Metadata;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.Objects;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * A transfer or the placement of a hold, with the name of the token that sent it. Notes and events store it as a line,
 * with a tab before each field: legs, key, reference, time, purpose, sender, "forced" and metadata. A field that does
 * not apply is empty, and so is the time if it is that of the first line. Old notes lack the fields at the end.
 */
public record SentTransfer(Transfer transfer, String sender) {
    private static final int FIELDS = 9;

    public void appendTo(StringBuilder line, Instant usual) {
        TransferRequest request = transfer.request();
        line.append('\t').append(Leg.format(request.legs()));
        line.append('\t').append(Objects.toString(request.key(), ""));
        line.append('\t').append(Objects.toString(request.reference(), ""));
        line.append('\t').append(transfer.time().equals(usual) ? "" : transfer.time());
        line.append('\t').append(Objects.toString(request.purpose(), ""));
        line.append('\t').append(encode(sender));
        line.append('\t').append(request.forced() ? "forced" : "");
        line.append('\t').append(request.metadata().text());
    }

    /** The first field, and any after the last, are the caller's. */
    public static SentTransfer parse(String[] given, Instant usual, Function<TransferRequest, String> id) {
        String[] fields = IntStream.range(0, FIELDS)
                .mapToObj(i -> i < given.length ? given[i] : "")
                .toArray(String[]::new);
        TransferRequest request = new TransferRequest(
                fields[2].isEmpty() ? null : fields[2],
                Leg.parse(fields[1]),
                fields[3].isEmpty() ? null : fields[3],
                fields[5].isEmpty() ? null : Purpose.parse(fields[5]),
                new Metadata(fields[8]),
                !fields[7].isEmpty());
        Instant time = fields[4].isEmpty() ? usual : Instant.parse(fields[4]);
        return new SentTransfer(new Transfer(id.apply(request), request, time, null), decode(fields[6]));
    }

    /** In ASCII, so that no token's name keeps a shard with a narrow encoding from storing its transfers. */
    public static String encode(String sender) {
        return URLEncoder.encode(sender, StandardCharsets.UTF_8);
    }

    public static String decode(String field) {
        return URLDecoder.decode(field, StandardCharsets.UTF_8);
    }
}
