package dev.handfast.ledger.model.events;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Transfer;
import java.time.Instant;

/** What a shard's feed has under one number. */
public sealed interface FeedItem {
    /** Something that has happened. It never changes. */
    sealed interface Event extends FeedItem {
        String id();

        String type();

        Instant time();

        /** The name of the token. */
        String by();
    }

    /** A transfer has committed, or a hold has been placed. */
    record Applied(Transfer transfer, String by) implements Event {
        @Override
        public String id() {
            return transfer.id() + (transfer.isHold() ? "-placed" : "-committed");
        }

        @Override
        public String type() {
            return transfer.isHold() ? "hold.placed" : "transfer.committed";
        }

        @Override
        public Instant time() {
            return transfer.time();
        }
    }

    record Released(Hold hold, String by) implements Event {
        @Override
        public String id() {
            return hold.id() + "-released";
        }

        @Override
        public String type() {
            return "hold.released";
        }

        @Override
        public Instant time() {
            return hold.changed();
        }
    }

    /** An account as its opening or a change has left it. Only the opening leaves its revision at 0. */
    record OfAccount(Account account, Instant time, String by) implements Event {
        /** After a restore, the same revision may come about again. */
        @Override
        public String id() {
            return "account-" + account.id() + "-" + account.state().revision() + "-" + Micros.of(time);
        }

        @Override
        public String type() {
            return account.state().revision() == 0 ? "account.opened" : "account.changed";
        }
    }

    /** Accounts have come from another shard. What follows is served only after that shard's feed, up to this number. */
    record Barrier(String shard, long feed, long number) implements FeedItem {}
}
