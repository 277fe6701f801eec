package dev.handfast.ledger.model;

import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Something for a batch to do while it has the accounts locked. */
public sealed interface Command
        permits TransferRequest,
                Command.DryRun,
                Command.Capture,
                Command.Reverse,
                Command.Release,
                Command.InspectHold,
                Command.Open,
                Command.Change,
                Command.Inspect,
                Command.MarkTimes {

    /** The account whose shard stores its outcome and its key: the one that pays first, or the only one. */
    long payer();

    /** The accounts to lock. One may be listed twice. */
    default List<Long> accounts() {
        return List.of(payer());
    }

    default @Nullable IdempotencyKey ownedKey() {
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

    /** The hold that its rules need. */
    default @Nullable HoldId hold() {
        return null;
    }

    /** Finds out what a payment would be told. */
    record DryRun(TransferRequest request, Rehearsal rehearsal) implements Command {
        @Override
        public long payer() {
            return request.payer();
        }

        @Override
        public List<Long> accounts() {
            return request.accounts();
        }

        @Override
        public @Nullable IdempotencyKey ownedKey() {
            return request.ownedKey();
        }

        @Override
        public boolean repeats(TransferRequest earlier) {
            return request.repeats(earlier);
        }

        @Override
        public int size() {
            return request.size();
        }
    }

    /** Pays some of a hold, or with an amount of 0 all of it, and releases the rest. */
    record Capture(@Nullable String key, HoldId hold, long amount) implements Command {
        @Override
        public long payer() {
            return hold.payer();
        }

        @Override
        public List<Long> accounts() {
            return List.of(hold.payer(), hold.payee());
        }

        @Override
        public @Nullable IdempotencyKey ownedKey() {
            return IdempotencyKey.of(payer(), purpose(), key);
        }

        @Override
        public boolean repeats(TransferRequest earlier) {
            return purpose().equals(earlier.purpose());
        }

        Purpose purpose() {
            return new Purpose(Purpose.Kind.CAPTURE, amount, hold.toString());
        }
    }

    /** Undoes some of a transfer that has one leg, or with an amount of 0 whatever is left of any. */
    record Reverse(
            @Nullable String key,
            Transfer original,
            long amount,
            @Nullable String reference) implements Command {
        @Override
        public long payer() {
            return original.request().legs().get(size() - 1).to();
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
            return purpose().equals(earlier.purpose()) && Objects.equals(reference, earlier.reference());
        }

        @Override
        public int size() {
            return original.request().size();
        }

        Purpose purpose() {
            return new Purpose(Purpose.Kind.REVERSAL, amount, original.id());
        }
    }

    record Release(HoldId hold) implements Command {
        @Override
        public long payer() {
            return hold.payer();
        }
    }

    /** Reads a hold once every transaction that could place or end it has ended, and its expiry has been stored. */
    record InspectHold(HoldId hold) implements Command {
        @Override
        public long payer() {
            return hold.payer();
        }
    }

    record Open(Account wanted) implements Command {
        @Override
        public long payer() {
            return wanted.id();
        }
    }

    /** Sets whichever of the two is not null. */
    record Change(
            long payer,
            AccountState.@Nullable Status status,
            @Nullable Long overdraftLimit,
            String operator) implements Command {}

    /** Reads an account once the expiry of its holds has been stored. */
    record Inspect(long payer) implements Command {}

    /** Stores marks of one account, whose lock keeps them from being left behind by a move. */
    record MarkTimes(long payer, List<TimeMark> marks) implements Command {
        @Override
        public int size() {
            return marks.size();
        }
    }
}
