package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Something for a batch to do while it has the accounts locked. To add a command, add a record here, put its rule in
 * {@link CommandRules} or {@link AccountRules}, and submit it from a route.
 */
public sealed interface Command {

    /** The account whose shard stores its outcome and its key: the one that pays first, or the only one. */
    long payer();

    /** Not called for a command whose key has been used. The time is that of its payer's shard. */
    Evaluation evaluate(CommandRules rules, long nowMicros);

    /** The accounts to lock. One may be listed twice. */
    default List<Long> accounts() {
        return List.of(payer());
    }

    default @Nullable IdempotencyKey ownedKey() {
        return null;
    }

    /** Every key under which an earlier attempt may be stored. */
    default List<IdempotencyKey> keys() {
        IdempotencyKey key = ownedKey();
        return key == null ? List.of() : List.of(key);
    }

    /** The earlier attempt among these, if any. */
    default @Nullable Transfer earlierIn(Map<IdempotencyKey, Transfer> stored) {
        for (IdempotencyKey key : stored.isEmpty() ? List.<IdempotencyKey>of() : keys()) {
            Transfer earlier = stored.get(key);
            if (earlier != null) {
                return earlier;
            }
        }
        return null;
    }

    /** Whether it asks for the same as the request that was stored under its key. */
    default boolean repeats(TransferRequest earlier) {
        return false;
    }

    /** How much of a batch it takes, in legs. */
    default int size() {
        return 1;
    }

    /** The most UTF-16 units that the reference of its entries may have. */
    default int referenceLength() {
        return 0;
    }

    /** The same for its metadata, without what a capture inherits, which only its batch can know. */
    default int metadataLength() {
        return 0;
    }

    /** How much stored metadata it can need, to compare with its own or to show. Many small requests must not load much more. */
    default int storedMetadataLength() {
        return metadataLength();
    }

    /** The hold that its rules need. */
    default @Nullable HoldId hold() {
        return null;
    }

    /** A command whose sender has given all its legs. */
    sealed interface WithLegs extends Command {

        TransferRequest request();

        @Override
        default long payer() {
            return request().payer();
        }

        @Override
        default List<Long> accounts() {
            return request().accounts();
        }

        @Override
        default @Nullable IdempotencyKey ownedKey() {
            return request().ownedKey();
        }

        @Override
        default boolean repeats(TransferRequest earlier) {
            return request().equals(earlier);
        }

        @Override
        default int size() {
            return request().legs().size();
        }

        @Override
        default int referenceLength() {
            return Objects.toString(request().reference(), "").length();
        }

        @Override
        default int metadataLength() {
            return request().metadata().text().length();
        }
    }

    /** A command about a hold that has been placed. */
    sealed interface OnHold extends Command {

        @Override
        default long payer() {
            return Objects.requireNonNull(hold()).payer();
        }
    }

    record Pay(TransferRequest request) implements WithLegs {

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.pay(request, nowMicros);
        }
    }

    record PlaceHold(TransferRequest request) implements WithLegs {

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.place(request, nowMicros);
        }

        public boolean expires() {
            return Objects.requireNonNull(request.purpose()).asked() > 0;
        }
    }

    /** Finds out what a payment would be told. */
    record DryRun(TransferRequest request, Rehearsal rehearsal) implements WithLegs {

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return Evaluation.only(rehearsal.run(request, rules.rows, nowMicros));
        }
    }

    /** Pays from a hold, and releases the rest unless that is to be kept. */
    record Capture(@Nullable String key, HoldId hold, Portion portion, boolean keepsRest) implements OnHold {

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.capture(this, nowMicros);
        }

        @Override
        public List<Long> accounts() {
            Stream<Long> payees = portion.shares().isEmpty()
                    ? Stream.of(hold.payee())
                    : portion.shares().stream().map(Share::target);
            return Stream.concat(Stream.of(hold.payer()), payees).toList();
        }

        @Override
        public int size() {
            return Math.max(1, portion.shares().size());
        }

        @Override
        public int metadataLength() {
            return portion.metadata() == null ? 0 : portion.metadata().text().length();
        }

        @Override
        public @Nullable IdempotencyKey ownedKey() {
            return IdempotencyKey.of(payer(), purpose(), key);
        }

        @Override
        public boolean repeats(TransferRequest earlier) {
            return purpose().equals(earlier.purpose())
                    && portion.metadataOr(earlier).equals(earlier.metadata());
        }

        @Override
        public int storedMetadataLength() {
            return Metadata.MAX_LENGTH;
        }

        /** It inherits the hold's, which is not known yet. */
        @Override
        public int referenceLength() {
            return 255;
        }

        Purpose purpose() {
            return portion.purpose(Purpose.Kind.CAPTURE, hold.toString(), keepsRest);
        }
    }

    /** Pays a transfer back. It locks all the accounts of that, whichever legs it takes. */
    record Reverse(
            @Nullable String key,
            Transfer original,
            Portion portion,
            @Nullable String reference,
            boolean forced) implements Command {
        /** The key belongs to the original, and is stored with whichever account has paid back first. */
        @Override
        public List<IdempotencyKey> keys() {
            return original.request().legs().stream()
                    .flatMap(leg -> Stream.ofNullable(IdempotencyKey.of(leg.to(), purpose(), key)))
                    .distinct()
                    .toList();
        }

        @Override
        public int metadataLength() {
            return portion.metadataOr(original.request()).text().length();
        }

        /** The one that pays first if the last leg is paid back. */
        @Override
        public long payer() {
            return original.request().legs().get(size() - 1).to();
        }

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.reverse(this, nowMicros);
        }

        @Override
        public List<Long> accounts() {
            return original.request().accounts();
        }

        @Override
        public @Nullable IdempotencyKey ownedKey() {
            return IdempotencyKey.of(payer(), purpose(), key);
        }

        @Override
        public boolean repeats(TransferRequest earlier) {
            return purpose().equals(earlier.purpose())
                    && Objects.equals(reference, earlier.reference())
                    && forced == earlier.forced()
                    && portion.metadataOr(earlier).equals(earlier.metadata());
        }

        @Override
        public int size() {
            return original.request().legs().size();
        }

        @Override
        public int referenceLength() {
            return Objects.toString(reference, "").length();
        }

        Purpose purpose() {
            return portion.purpose(Purpose.Kind.REVERSAL, original.id(), false);
        }
    }

    record Release(HoldId hold) implements OnHold {

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.release(hold, nowMicros);
        }
    }

    /** Reads a hold once every transaction that could place or end it has ended, and its expiry has been stored. */
    record InspectHold(HoldId hold) implements OnHold {

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.inspect(hold);
        }
    }

    record Open(Account wanted) implements Command {

        @Override
        public long payer() {
            return wanted.id();
        }

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.accounts.open(wanted, nowMicros);
        }

        @Override
        public int metadataLength() {
            return wanted.opening().metadata().text().length();
        }
    }

    /** Sets whichever of the two is not null. */
    record Change(
            long payer,
            AccountState.@Nullable Status status,
            @Nullable Long overdraftLimit) implements Command {

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.accounts.change(this, nowMicros);
        }

        @Override
        public int storedMetadataLength() {
            return Metadata.MAX_LENGTH;
        }
    }

    /** Reads an account once the expiry of its holds has been stored. */
    record Inspect(long payer) implements Command {

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.accounts.inspect(payer);
        }
    }

    /**
     * Makes an account's history final up to a time that has come. Its lock waits out whoever has read a lower floor, and
     * whoever locks it later reads this one.
     */
    record ClosePast(long payer, long micros) implements Command {
        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.accounts.closePast(payer, micros);
        }
    }

    /** Stores marks of one account, whose lock keeps them from being left behind by a move. */
    record MarkTimes(long payer, List<TimeMark> marks) implements Command {

        @Override
        public Evaluation evaluate(CommandRules rules, long nowMicros) {
            return rules.accounts.store(payer, marks);
        }

        @Override
        public int size() {
            return marks.size();
        }
    }
}
