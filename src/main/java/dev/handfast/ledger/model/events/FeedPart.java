package dev.handfast.ledger.model.events;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.SentTransfer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.function.IntToLongFunction;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Items that one transaction has written on one shard, as they are stored in one row. The first line has the version of
 * the format, which is 1, and a time. Each later line is an item, with tabs between its fields.
 *
 * @param events how many it has. A barrier has a part to itself, and then this is 0
 */
public record FeedPart(int events, String text) {
    /** A part takes no further line at this length. PostgreSQL would compress a row that does not fit a page, which is slow. */
    private static final int FULL = 6_000;

    private static final String HEADER = "1\t";

    public static FeedPart of(FeedItem.Barrier barrier) {
        return new FeedPart(
                0, HEADER + Instant.EPOCH + "\nb" + barrier.shard() + fields(barrier.feed(), barrier.number()));
    }

    public static List<FeedPart> of(List<FeedItem.Event> events) {
        List<FeedPart> parts = new ArrayList<>(1);
        for (int next = 0; next < events.size(); ) {
            int first = next;
            Instant time = events.get(first).time();
            StringBuilder text = new StringBuilder(256).append(HEADER).append(time);
            while (next < events.size() && text.length() < FULL) {
                append(text.append('\n'), events.get(next++), time);
            }
            parts.add(new FeedPart(next - first, text.toString()));
        }
        return parts;
    }

    private static void append(StringBuilder line, FeedItem.Event event, Instant usual) {
        if (event instanceof FeedItem.Applied applied) {
            new SentTransfer(applied.transfer(), event.by())
                    .appendTo(line.append('t').append(applied.transfer().id()), usual);
        } else if (event instanceof FeedItem.Released released) {
            Hold hold = released.hold();
            new SentTransfer(hold.placement(), event.by())
                    .appendTo(line.append('r').append(hold.id()), usual);
            line.append(fields(hold.changed(), hold.captured(), Objects.toString(hold.transferId(), "")));
        } else {
            Account account = ((FeedItem.OfAccount) event).account();
            AccountState state = account.state();
            line.append('a')
                    .append(account.id())
                    .append(fields(
                            event.time(), SentTransfer.encode(event.by()), account.currency(), account.balance()))
                    .append(fields(
                            account.overdraftLimit(),
                            account.openingBalance(),
                            state.status(),
                            state.held(),
                            state.revision()))
                    .append(fields(account.opening().metadata().text()));
        }
    }

    private static String fields(Object... values) {
        return Stream.of(values).map(value -> "\t" + value).collect(Collectors.joining());
    }

    /** How many numbers it takes. */
    public int size() {
        return Math.max(1, events);
    }

    /** Its items from this one on. They have only what events show. */
    public List<FeedItem> items(int first) {
        if (!text.startsWith(HEADER)) {
            throw new IllegalStateException("A row of ledger.event is in an unknown format");
        }
        String[] lines = text.split("\n", -1);
        Instant usual = Instant.parse(lines[0].substring(HEADER.length()));
        return Stream.of(lines)
                .skip(1L + first)
                .map(line -> parse(line.charAt(0), line.substring(1).split("\t", -1), usual))
                .toList();
    }

    private static FeedItem parse(char kind, String[] fields, Instant usual) {
        IntToLongFunction number = index -> Long.parseLong(fields[index]);
        if (kind == 'b') {
            return new FeedItem.Barrier(fields[0], number.applyAsLong(1), number.applyAsLong(2));
        }
        if (kind == 'a') {
            AccountState state = new AccountState(
                    AccountState.Status.valueOf(fields[7]),
                    0,
                    number.applyAsLong(8),
                    0,
                    AccountState.NEVER,
                    number.applyAsLong(9));
            Account account = new Account(
                    number.applyAsLong(0),
                    fields[3],
                    number.applyAsLong(4),
                    number.applyAsLong(5),
                    number.applyAsLong(6),
                    0,
                    0,
                    state,
                    new Opening(0, new Metadata(fields[10])));
            return new FeedItem.OfAccount(account, Instant.parse(fields[1]), SentTransfer.decode(fields[2]));
        }
        SentTransfer sent = SentTransfer.parse(fields, usual, request -> fields[0]);
        if (kind == 't') {
            return new FeedItem.Applied(sent.transfer(), sent.sender());
        }
        Hold hold = new Hold(
                sent.transfer(),
                0,
                0,
                Hold.Status.RELEASED,
                Instant.parse(fields[9]),
                number.applyAsLong(10),
                fields[11].isEmpty() ? null : fields[11]);
        return new FeedItem.Released(hold, sent.sender());
    }
}
