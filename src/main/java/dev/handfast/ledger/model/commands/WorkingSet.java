package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.events.FeedItem;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.SearchTerm;
import dev.handfast.ledger.model.transfers.SentTransfer;
import dev.handfast.ledger.model.transfers.Transfer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** The rows that a batch has locked and read, and what its commands have made of them. An account that is absent does not exist. */
public final class WorkingSet {

    /** An account as it is to be stored, and as it was unless it is new. */
    public record Touched(@Nullable Account before, Account after) {}

    /** An event, and the account on whose shard it is stored. */
    public record Announcement(long account, FeedItem.Event event) {}

    private final List<Record> added = new ArrayList<>();
    private final List<Announcement> announced = new ArrayList<>();
    private final List<SentTransfer> outcomes = new ArrayList<>();
    private final Map<Long, Account> locked = new HashMap<>();
    private final Map<Long, Account> touched = new TreeMap<>();
    private final Map<String, Hold> holds = new HashMap<>();
    private final Map<String, Reversed> reversed = new HashMap<>();

    private long floorMicros;

    /** Nothing is dated at or below the highest floor of the batch's shards. */
    public void loadFloor(long micros) {
        floorMicros = Math.max(floorMicros, micros);
    }

    long floorMicros() {
        return floorMicros;
    }

    /** The time for an entry or a change of the account: now, unless it has a later entry or that time has been served. */
    long timeFor(long id, long nowMicros) {
        return Math.max(Math.max(nowMicros, floorMicros + 1), account(id).lastEntryMicros());
    }

    public void load(Account account) {
        locked.putIfAbsent(account.id(), account);
    }

    /** For an account that has been loaded. */
    public void load(long id, Opening opening) {
        locked.computeIfPresent(id, (same, account) -> account.with(opening));
    }

    public void load(Hold hold) {
        holds.put(hold.id(), hold);
    }

    public void loadReversed(String original, Reversed total) {
        reversed.put(original, total);
    }

    public void expire(long id, AccountState.Expiry expiry) {
        Account account = account(id);
        put(account.with(account.state().after(expiry)));
    }

    /**
     * Stores that these holds have expired, which so far only their payer's state has said. That can then go back to
     * this time, as it must once a clock that was ahead has been put right.
     */
    public void rewindExpiry(long id, List<Hold> expired, long micros) {
        Account payer = account(id);
        AccountState state = payer.state();
        for (Hold hold : expired) {
            state = state.revised(state.status());
            put(hold.ended(state.revision(), Hold.Status.EXPIRED, Micros.toInstant(hold.deadline())));
        }
        put(payer.with(state.rewound(micros)));
    }

    public @Nullable Account find(long id) {
        Account account = touched.get(id);
        return account != null ? account : locked.get(id);
    }

    /** Whether this batch has opened it. */
    public boolean isNew(long id) {
        return !locked.containsKey(id) && touched.containsKey(id);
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
        add(hold);
    }

    Reversed reversed(String original) {
        return reversed.getOrDefault(original, Reversed.NOTHING);
    }

    /** Anything that a table of the registry stores. */
    void add(Record value) {
        added.add(value);
    }

    void addOutcome(Transfer outcome, String sender) {
        add(outcome);
        outcomes.add(new SentTransfer(outcome, sender));
    }

    void announce(long account, FeedItem.Event event) {
        announced.add(new Announcement(account, event));
    }

    /** Lets other systems find a transfer or a hold that has been applied: by the feed, and by a search. */
    void publish(Transfer applied, String sender) {
        long payer = applied.request().payer();
        announce(payer, new FeedItem.Applied(applied, sender));
        for (long digest : SearchTerm.digestsOf(applied)) {
            add(new SearchTerm(payer, revise(payer), digest, applied.id(), Micros.of(applied.time())));
        }
    }

    /** Links a reversal to its original, which the account has paid. */
    void addReversal(long payer, String original, Transfer reversal) {
        Reversed after = reversed(original).plus(reversal.request());
        reversed.put(original, after);
        add(new Reversal(
                payer,
                revise(payer),
                original,
                reversal.id(),
                reversal.request().total(),
                after,
                reversal.time()));
    }

    /** Stores a capture on its hold, and frees what is no longer held. */
    void addCapture(Hold hold, Transfer capture) {
        Account payer = account(hold.leg().from());
        Hold after = hold.capturedBy(payer.state().revision() + 1, capture);
        put(payer.with(payer.state().freeing(hold.held() - after.held())));
        put(after);
    }

    /** Returns the number for one more row of the account. */
    private long revise(long id) {
        AccountState state = account(id).state();
        put(account(id).with(state.revised(state.status())));
        return state.revision() + 1;
    }

    /** In order. */
    public List<Announcement> announced() {
        return announced;
    }

    /** In ascending order of id. */
    public List<Touched> touched() {
        return touched.values().stream()
                .map(after -> new Touched(locked.get(after.id()), after))
                .toList();
    }

    /** All that is to be stored beside the accounts, in order. */
    public List<Record> added() {
        return added;
    }

    /** The transfers, placements of holds and refusals. The id of each carries its place here. */
    public List<SentTransfer> outcomes() {
        return outcomes;
    }

    public boolean isUnchanged() {
        return touched.isEmpty() && added.isEmpty();
    }
}
