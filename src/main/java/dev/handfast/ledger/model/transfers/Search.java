package dev.handfast.ledger.model.transfers;

import dev.handfast.ledger.model.Sealed;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * What is looked for among transfers or among holds: a pair of metadata, or a payer's key.
 *
 * @param payer null for metadata
 * @param name empty for a key
 */
public record Search(boolean holds, @Nullable Long payer, String name, String value) {
    /** Comes before every term. */
    public static final SearchTerm START = new SearchTerm(0, 0, 0, "", Long.MIN_VALUE);

    public long digest() {
        return payer == null ? SearchTerm.ofPair(holds, name, value) : SearchTerm.ofKey(payer, value);
    }

    public boolean matches(Transfer transfer) {
        TransferRequest request = transfer.request();
        return transfer.isHold() == holds
                && (payer == null
                        ? value.equals(request.metadata().pairs().get(name))
                        : (payer == request.payer() && value.equals(request.key())));
    }

    /** The cursor for the page that follows this term. */
    public String after(SearchTerm last) {
        return Sealed.seal(digest() + " " + last.micros() + " " + last.subject());
    }

    /** Empty unless it is a cursor of this search. */
    public Optional<SearchTerm> parse(String cursor) {
        return Sealed.open(cursor, text -> {
                    String[] words = text.split(" ", -1);
                    return new SearchTerm(0, 0, Long.parseLong(words[0]), words[2], Long.parseLong(words[1]));
                })
                .filter(last -> last.digest() == digest() && last.subject().matches("[A-Za-z0-9-]+"));
    }
}
