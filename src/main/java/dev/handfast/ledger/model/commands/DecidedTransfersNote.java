package dev.handfast.ledger.model.commands;

import dev.handfast.Plan;
import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.SentTransfer;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferId;
import java.time.Instant;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * The applied transfers and holds of a batch, as text that is kept with its decision. The first line has the format,
 * its version and the time. Each later line has a transfer's index and shards, and then the fields of a
 * {@link SentTransfer}. Versions 1 and 2 have no shards, and only version 4 has senders.
 *
 * @param shardsById the shards that it was written on, whichever have its accounts now
 */
public record DecidedTransfersNote(
        Map<String, Transfer> byId,
        Map<IdempotencyKey, Transfer> byKey,
        Map<String, List<String>> shardsById,
        Map<String, String> sendersById) {

    public static final DecidedTransfersNote NONE = new DecidedTransfersNote(Map.of(), Map.of(), Map.of(), Map.of());

    /** A batch takes no further capture once its captures have inherited this much metadata. */
    public static final int MAX_INHERITED = 100_000;

    /** What the lines of one note may add up to, without that. */
    public static final int MAX_LINES_LENGTH = Plan.MAX_NOTE_LENGTH - 100 - MAX_INHERITED - Metadata.MAX_LENGTH;

    private static final String HEADER = "ledger\t4\t";
    private static final Pattern KNOWN_HEADER = Pattern.compile("ledger\t[1-4]\t");

    /** A key and a reference of 255 characters that each take two units, and a purpose. */
    private static final int LONGEST_TEXTS = 1_400;

    /** An upper bound on the length of this command's line. */
    public static int lineLength(Command command, String sender, List<String> shards) {
        int texts = command instanceof Command.Pay pay
                ? orEmpty(pay.request().key()).length()
                        + orEmpty(pay.request().reference()).length()
                : command.accounts().size() > 1 ? LONGEST_TEXTS : 0;
        for (String shard : shards) {
            texts += 1 + shard.length();
        }
        // A leg stands once more in the purpose, and a character of the sender is encoded as up to nine.
        return 64 + 100 * command.size() + texts + command.metadataLength() + 9 * sender.length();
    }

    /** Each transfer's id must carry its place in the list, which is not empty. Refusals get no line. */
    public static String format(List<SentTransfer> outcomes, ShardRanges map) {
        Instant time = outcomes.get(0).transfer().time();
        StringBuilder text = new StringBuilder(64 + 96 * outcomes.size());
        text.append(HEADER).append(time);
        for (int index = 0; index < outcomes.size(); index++) {
            SentTransfer outcome = outcomes.get(index);
            if (outcome.transfer().refusal() == null) {
                text.append('\n').append(index);
                map.shardsOf(outcome.transfer().request().written())
                        .forEach(shard -> text.append(' ').append(shard));
                outcome.appendTo(text, time);
            }
        }
        return text.toString();
    }

    /** Text in any other format, such as that of a later release, gives a note with no transfers. */
    public static DecidedTransfersNote parse(String transaction, String text) {
        if (!KNOWN_HEADER.matcher(text).lookingAt()) {
            return NONE;
        }
        DecidedTransfersNote note =
                new DecidedTransfersNote(new LinkedHashMap<>(), new HashMap<>(), new HashMap<>(), new HashMap<>());
        String[] lines = text.split("\n", -1);
        Instant time = Instant.parse(lines[0].substring(HEADER.length()));
        for (int i = 1; i < lines.length; i++) {
            String[] fields = lines[i].split("\t", -1);
            List<String> place = List.of(fields[0].split(" ", -1));
            SentTransfer sent = SentTransfer.parse(
                    fields,
                    time,
                    request -> TransferId.of(transaction, Integer.parseInt(place.get(0)), request, false));
            Transfer transfer = sent.transfer();
            if (place.size() > 1) {
                note.shardsById.put(transfer.id(), place.subList(1, place.size()));
            }
            note.byId.put(transfer.id(), transfer);
            note.sendersById.put(transfer.id(), sent.sender());
            IdempotencyKey key = transfer.request().ownedKey();
            if (key != null) {
                note.byKey.put(key, transfer);
            }
        }
        return note;
    }

    private static String orEmpty(@Nullable String text) {
        return text == null ? "" : text;
    }
}
