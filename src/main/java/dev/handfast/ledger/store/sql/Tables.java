package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.AccountChange;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.Hold;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.Reversal;
import dev.handfast.ledger.model.TimeMark;
import dev.handfast.ledger.model.Transfer;
import java.util.Objects;

/** The tables that batches and moves write. The scripts in {@code sql/ledger} describe their columns. */
final class Tables {

    static final Table<Account> ACCOUNT = new Table.Builder<Account>("account")
            .number("id", Account::id)
            .text("currency", Account::currency)
            .number("balance", Account::balance)
            .number("overdraft_limit", Account::overdraftLimit)
            .number("opening_balance", Account::openingBalance)
            .number("last_seq", Account::lastEntry)
            .contested();

    static final Table<Account> STATE = new Table.Builder<Account>("account_state")
            .number("account", Account::id)
            .text("status", one -> one.state().status())
            .number("opening_limit", one -> one.state().openingLimit())
            .number("held", one -> one.state().held())
            .number("expired_until", one -> one.state().expiredUntil())
            .number("next_expiry", one -> one.state().nextExpiry())
            .number("revision", one -> one.state().revision())
            .replacedBy("account");

    static final Table<Entry> ENTRY = new Table.Builder<Entry>("entry")
            .number("account", Entry::account)
            .number("seq", Entry::sequence)
            .text("transfer_id", Entry::transferId)
            .number("leg", Entry::leg)
            .number("counterparty", Entry::counterparty)
            .number("amount", Entry::amount)
            .number("balance", Entry::balance)
            .text("reference", Entry::reference)
            .time("created_at", Entry::time)
            .inserted();

    static final Table<Transfer> TRANSFER = new Table.Builder<Transfer>("transfer")
            .text("id", Transfer::id)
            .text(
                    "idempotency_key",
                    one -> one.request().key() == null
                            ? null
                            : Objects.requireNonNull(one.request().ownedKey()).text())
            .text("legs", one -> Leg.format(one.request().legs()))
            .text("reference", one -> one.request().reference())
            .text(
                    "refusal",
                    one -> one.refusal() == null ? null : one.refusal().reason().code())
            .text(
                    "refusal_detail",
                    one -> one.refusal() == null ? null : one.refusal().detail())
            .number("payer", one -> one.request().payer())
            .time("created_at", Transfer::time)
            .contested();

    static final Table<Transfer> PURPOSE = new Table.Builder<Transfer>("transfer_purpose")
            .text("transfer_id", Transfer::id)
            .number("payer", one -> one.request().payer())
            .text("purpose", one -> one.request().purpose())
            .inserted();

    static final Table<Transfer> NEW_REFUSAL = new Table.Builder<Transfer>("new_refusal")
            .number("payer", one -> one.request().payer())
            .text("id", Transfer::id)
            .inserted();

    static final Table<Hold> HOLD = new Table.Builder<Hold>("hold")
            .number("account", one -> one.leg().from())
            .number("seq", Hold::revision)
            .text("id", Hold::id)
            .number("payee", one -> one.leg().to())
            .number("amount", one -> one.leg().amount())
            .text("idempotency_key", one -> one.placement().request().key())
            .text("reference", one -> one.placement().request().reference())
            .number("lifetime_seconds", Hold::lifetimeSeconds)
            .time("created_at", one -> one.placement().time())
            .number("placed_seq", Hold::number)
            .text("status", Hold::status)
            .time("changed_at", Hold::changed)
            .number("captured", Hold::captured)
            .text("transfer_id", Hold::transferId)
            .number("open_until", one -> one.status() == Hold.Status.HELD ? one.deadline() : 0)
            .replacedBy("id");

    static final Table<Reversal> REVERSAL = new Table.Builder<Reversal>("reversal")
            .number("account", Reversal::account)
            .number("seq", Reversal::revision)
            .text("original_id", Reversal::original)
            .text("transfer_id", Reversal::transferId)
            .number("amount", Reversal::amount)
            .number("total", Reversal::total)
            .time("created_at", Reversal::time)
            .inserted();

    static final Table<AccountChange> CHANGE = new Table.Builder<AccountChange>("account_change")
            .number("account", AccountChange::account)
            .number("seq", AccountChange::sequence)
            .text("status", AccountChange::status)
            .number("overdraft_limit", AccountChange::overdraftLimit)
            .text("operator", AccountChange::operator)
            .time("created_at", AccountChange::time)
            .inserted();

    static final Table<TimeMark> MARK = new Table.Builder<TimeMark>("time_mark")
            .number("account", TimeMark::account)
            .number("seq", TimeMark::sequence)
            .number("reached", TimeMark::reachedMicros)
            .number("in_order", one -> one.last() ? 1 : 0)
            .replacedBy("account, seq");

    private Tables() {}
}
