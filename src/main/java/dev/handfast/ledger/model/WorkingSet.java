package dev.handfast.ledger.model;

import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** The rows that a batch has locked and read, and what its commands have made of them. An account that is absent does not exist. */
public final class WorkingSet {

    /** An account as it is to be stored, and as it was unless it is new. */
    public record Touched(@Nullable Account before, Account after) {}

    final List<Entry> entries = new ArrayList<>();
    final List<Transfer> outcomes = new ArrayList<>();
    final List<AccountChange> changes = new ArrayList<>();
    final List<TimeMark> marks = new ArrayList<>();

    private final Map<Long, Account> locked = new HashMap<>();
    private final Map<Long, Account> touched = new TreeMap<>();
    private final Map<String, Hold> holds = new HashMap<>();
    private final Map<String, Hold> touchedHolds = new LinkedHashMap<>();
    private final Map<String, Long> reversed = new HashMap<>();
    private final List<Reversal> reversals = new ArrayList<>();

    public void load(Account account) {
        locked.putIfAbsent(account.id(), account);
    }

    public void load(Hold hold) {
        holds.put(hold.id(), hold);
    }

    public void loadReversed(String original, long total) {
        reversed.put(original, total);
    }

    public void expire(long id, AccountState.Expiry expiry) {
        Account account = account(id);
        put(account.with(account.state().after(expiry)));
    }

    public @Nullable Account find(long id) {
        Account account = touched.get(id);
        return account != null ? account : locked.get(id);
    }

    Account account(long id) {
        return Objects.requireNonNull(find(id));
    }

    void put(Account account) {
        touched.put(account.id(), account);
    }

    /** Null also if its payer does not exist. */
    @Nullable
    Hold find(HoldId id) {
        Account payer = find(id.payer());
        Hold hold = holds.get(id.toString());
        return payer == null || hold == null ? null : hold.given(payer.state());
    }

    void put(Hold hold) {
        holds.put(hold.id(), hold);
        touchedHolds.put(hold.id(), hold);
    }

    long reversed(String original) {
        return reversed.getOrDefault(original, 0L);
    }

    void add(Reversal reversal) {
        reversals.add(reversal);
        reversed.put(reversal.original(), reversal.total());
    }

    /** In ascending order of id. */
    public List<Touched> touched() {
        return touched.values().stream()
                .map(after -> new Touched(locked.get(after.id()), after))
                .toList();
    }

    public List<Entry> entries() {
        return entries;
    }

    /** The transfers, placements of holds and refusals. The id of each carries its place here. */
    public List<Transfer> outcomes() {
        return outcomes;
    }

    public Collection<Hold> touchedHolds() {
        return touchedHolds.values();
    }

    public List<Reversal> reversals() {
        return reversals;
    }

    public List<AccountChange> changes() {
        return changes;
    }

    public List<TimeMark> marks() {
        return marks;
    }

    public boolean isUnchanged() {
        return touched.isEmpty() && outcomes.isEmpty() && marks.isEmpty();
    }
}
