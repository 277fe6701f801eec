package dev.handfast.ledger.repair;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.commands.RepairRules.Gap;
import dev.handfast.ledger.port.BookStore;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** Looks on one shard for what a transaction should have left on some of its accounts. It takes no locks. */
final class GapSearch {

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
        Map<Long, Long> earliest = gaps.stream()
                .filter(gap -> gap.kind() == Gap.Kind.ENTRY)
                .collect(Collectors.toMap(
                        Gap::account, gap -> Micros.of(gap.transfer().time()), Math::min));
        Map<Long, Long> reached = new HashMap<>();
        earliest.forEach((id, micros) -> books.account(id).ifPresent(account -> {
            Long before = searchedTo.get(id);
            long after = before != null ? before : books.timeline(account).countBefore(micros);
            books.entriesOf(transaction, id, after)
                    .forEach(entry -> entries.add(List.of(entry.transferId(), entry.leg(), id)));
            reached.put(id, account.lastEntry());
        }));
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
            case CAPTURED_HOLD ->
                books.holds(List.of(gap.subject())).stream().anyMatch(hold -> id.equals(hold.transferId()));
            case REVERSAL_OF_ORIGINAL ->
                books.reversals(gap.subject(), 0, Integer.MAX_VALUE).stream()
                        .anyMatch(one -> one.transferId().equals(id));
        };
    }
}
