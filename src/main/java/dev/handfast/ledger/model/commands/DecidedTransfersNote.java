package dev.handfast.ledger.model.commands;

import dev.handfast.Plan;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferId;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.time.Instant;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * The applied transfers and holds of a batch, as text that is kept with its decision. The first line has the format,
 * its version and the time. Each later line has a transfer's index and shards, its legs, key and reference, then its own
 * time if that differs or more follows, and then any purpose. Tabs separate the fields. Versions 1 and 2 have no shards.
 *
 * @param shardsById the shards that it was written on, whichever have its accounts now
 */
public record DecidedTransfersNote(
        Map<String, Transfer> byId, Map<IdempotencyKey, Transfer> byKey, Map<String, List<String>> shardsById) {

    public static final DecidedTransfersNote NONE = new DecidedTransfersNote(Map.of(), Map.of(), Map.of());

    /** What the lines of one note may add up to. */
    public static final int MAX_LINES_LENGTH = Plan.MAX_NOTE_LENGTH - 100;

    private static final String HEADER = "ledger\t3\t";
    private static final Pattern KNOWN_HEADER = Pattern.compile("ledger\t[123]\t");

    /** A key and a reference of 255 characters that each take two units, and a purpose. */
    private static final int LONGEST_TEXTS = 1_400;

    /** An upper bound on the length of this command's line. */
    public static int lineLength(Command command, List<String> shards) {
        int texts = command instanceof Command.Pay pay
                ? orEmpty(pay.request().key()).length()
                        + orEmpty(pay.request().reference()).length()
                : command.accounts().size() > 1 ? LONGEST_TEXTS : 0;
        for (String shard : shards) {
            texts += 1 + shard.length();
        }
        return 48 + 60 * command.size() + texts;
    }

    /** Each transfer's id must carry its place in the list, which is not empty. Refusals get no line. */
    public static String format(List<Transfer> transfers, ShardRanges map) {
        Instant time = transfers.get(0).time();
        StringBuilder text = new StringBuilder(64 + 64 * transfers.size());
        text.append(HEADER).append(time);
        for (int index = 0; index < transfers.size(); index++) {
            Transfer transfer = transfers.get(index);
            if (transfer.refusal() == null) {
                TransferRequest request = transfer.request();
                text.append('\n').append(index);
                map.shardsOf(request.written())
                        .forEach(shard -> text.append(' ').append(shard));
                text.append('\t').append(Leg.format(request.legs()));
                text.append('\t').append(orEmpty(request.key())).append('\t').append(orEmpty(request.reference()));
                if (request.purpose() != null) {
                    text.append('\t').append(transfer.time()).append('\t').append(request.purpose());
                } else if (!transfer.time().equals(time)) {
                    text.append('\t').append(transfer.time());
                }
            }
        }
        return text.toString();
    }

    /** Text in any other format, such as that of a later release, gives a note with no transfers. */
    public static DecidedTransfersNote parse(String transaction, String text) {
        if (!KNOWN_HEADER.matcher(text).lookingAt()) {
            return NONE;
        }
        DecidedTransfersNote note = new DecidedTransfersNote(new LinkedHashMap<>(), new HashMap<>(), new HashMap<>());
        String[] lines = text.split("\n", -1);
        Instant time = Instant.parse(lines[0].substring(HEADER.length()));
        for (int i = 1; i < lines.length; i++) {
            String[] fields = lines[i].split("\t", -1);
            Purpose purpose = fields.length > 5 ? Purpose.parse(fields[5]) : null;
            TransferRequest request =
                    new TransferRequest(orNull(fields[2]), Leg.parse(fields[1]), orNull(fields[3]), purpose);
            List<String> place = List.of(fields[0].split(" ", -1));
            String id = TransferId.of(transaction, Integer.parseInt(place.get(0)), request, false);
            if (place.size() > 1) {
                note.shardsById.put(id, place.subList(1, place.size()));
            }
            Transfer transfer = new Transfer(id, request, fields.length > 4 ? Instant.parse(fields[4]) : time, null);
            note.byId.put(id, transfer);
            IdempotencyKey key = request.ownedKey();
            if (key != null) {
                note.byKey.put(key, transfer);
            }
        }
        return note;
    }

    private static String orEmpty(@Nullable String text) {
        return text == null ? "" : text;
    }

    private static @Nullable String orNull(String text) {
        return text.isEmpty() ? null : text;
    }
}
