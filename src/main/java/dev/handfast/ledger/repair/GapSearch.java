package dev.handfast.ledger.repair;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.commands.RepairRules.Gap;
import dev.handfast.ledger.port.BookStore;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;

/** Looks on one shard for what a transaction should have left on some of its accounts. It takes no locks. */
final class GapSearch {

    private static final int ENTRIES_AT_ONCE = 200_000;

    private final String transaction;
    private final Map<Long, Long> searchedTo = new HashMap<>();
    private List<Gap> gaps;

    GapSearch(String transaction, List<Gap> possible) {
        this.transaction = transaction;
        gaps = possible;
    }

    List<Gap> gaps() {
        return gaps;
    }

    /** Keeps those that are still gaps. A second search reads only the entries that have been added since the first. */
    List<Gap> narrow(BookStore books) {
        Set<List<?>> entries = new HashSet<>();
        Map<Long, Long> reached = new HashMap<>();
        gaps.stream()
                .filter(gap -> gap.kind() == Gap.Kind.ENTRY)
                .forEach(gap -> reached.computeIfAbsent(
                        gap.account(),
                        id -> books.account(id).map(Account::lastEntry).orElse(0L)));
        // All of a statement is searched, since an entry that was put back by hand may bear any time.
        reached.forEach((id, last) -> {
            for (long after = searchedTo.getOrDefault(id, 0L); after < last; after += ENTRIES_AT_ONCE) {
                books.entriesOf(transaction, id, after, after + ENTRIES_AT_ONCE)
                        .forEach(entry -> entries.add(List.of(entry.transferId(), entry.leg(), id)));
            }
        });
        gaps = gaps.stream().filter(gap -> !isThere(gap, books, entries)).toList();
        searchedTo.putAll(reached);
        return gaps;
    }

    private static boolean isThere(Gap gap, BookStore books, Set<List<?>> entries) {
        String id = gap.transfer().id();
        return switch (gap.kind()) {
            case ENTRY -> entries.contains(List.of(id, gap.leg(), gap.account()));
            case ROW ->
                gap.transfer().isHold()
                        ? !books.holds(List.of(id)).isEmpty()
                        : books.transfer(id).isPresent();
            // A row that is missing comes back with its purpose.
            case PURPOSE ->
                books.transfer(id)
                        .map(stored -> stored.request().purpose() != null)
                        .orElse(true);
            // A hold names only its latest capture. One that kept the rest was written together with its own row.
            case CAPTURED_HOLD ->
                books.holds(List.of(gap.subject())).stream()
                        .anyMatch(hold -> id.equals(hold.transferId())
                                || (Objects.requireNonNull(
                                                        gap.transfer().request().purpose())
                                                .keepsRest()
                                        && hold.captured() > 0
                                        && books.transfer(id).isPresent()));
            case REVERSAL_OF_ORIGINAL ->
                books.reversals(gap.subject(), 0, Integer.MAX_VALUE).stream()
                        .anyMatch(one -> one.transferId().equals(id));
        };
    }
}
