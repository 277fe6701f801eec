package dev.handfast.ledger.tables;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.SearchTerm;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.tables.Table.Travel;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Objects;

/**
 * The registry: every table whose rows belong to an account. Writing, copying, sweeping and measuring all follow from
 * it. The scripts in {@code sql/ledger} explain the columns, and a test holds the two together.
 */
public final class Tables {

    /** The version that the last of those scripts stores. */
    public static final int VERSION = 6;

    private static final List<Table<?>> ALL = new ArrayList<>();

    public static final Table<Account> ACCOUNT = register("account", Account.class, Travel.AT_HAND_OVER)
            .owner("id", Account::id)
            .text("currency", Account::currency)
            .number("balance", Account::balance)
            .number("overdraft_limit", Account::overdraftLimit)
            .number("opening_balance", Account::openingBalance)
            .number("last_seq", Account::lastEntry)
            .contested();

    public static final Table<Account> STATE = register("account_state", Account.class, Travel.AT_HAND_OVER)
            .owner("account", Account::id)
            .text("status", one -> one.state().status())
            .number("opening_limit", one -> one.state().openingLimit())
            .number("held", one -> one.state().held())
            .number("expired_until", one -> one.state().expiredUntil())
            .number("earliest_expiry", one -> one.state().nextExpiry())
            .number("revision", one -> one.state().revision())
            .replacing("account");

    public static final Table<Account> OPENING = register("account_opening", Account.class, Travel.AT_HAND_OVER)
            .owner("account", Account::id)
            .time("opened_at", one -> Micros.toInstant(one.opening().micros()))
            .text("metadata_pairs", one -> one.opening().metadata().column());

    public static final Table<Entry> ENTRY = register("entry", Entry.class, Travel.BY_SEQUENCE)
            .owner("account", Entry::account)
            .number("seq", Entry::sequence)
            .text("transfer_id", Entry::transferId)
            .number("leg", Entry::leg)
            .number("counterparty", Entry::counterparty)
            .number("amount", Entry::amount)
            .number("balance", Entry::balance)
            .text("reference", Entry::reference)
            .time("created_at", Entry::time);

    public static final Table<Transfer> TRANSFER = register("transfer", Transfer.class, Travel.WITH_TRANSFER)
            .only(one -> !one.isHold())
            .transferId("id", Transfer::id)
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
            .owner("payer", one -> one.request().payer())
            .time("created_at", Transfer::time)
            .contested();

    public static final Table<Transfer> PURPOSE = register("transfer_purpose", Transfer.class, Travel.WITH_TRANSFER)
            .only(one -> !one.isHold() && one.request().purpose() != null)
            .transferId("transfer_id", Transfer::id)
            .owner("payer", one -> one.request().payer())
            .text("purpose", one -> one.request().purpose());

    public static final Table<Transfer> TRANSFER_DETAIL = register(
                    "transfer_detail", Transfer.class, Travel.WITH_TRANSFER)
            .only(one -> !one.isHold()
                    && (one.request().forced() || !one.request().metadata().isEmpty()))
            .transferId("transfer_id", Transfer::id)
            .owner("payer", one -> one.request().payer())
            .number("forced", one -> one.request().forced() ? 1 : 0)
            .text("metadata_pairs", one -> one.request().metadata().column());

    public static final Table<Transfer> NEW_REFUSAL = register("new_refusal", Transfer.class, Travel.NEVER)
            .only(one -> one.refusal() != null)
            .owner("payer", one -> one.request().payer())
            .text("id", Transfer::id);

    public static final Table<Hold> HOLD = register("hold", Hold.class, Travel.BY_SEQUENCE)
            .owner("account", one -> one.leg().from())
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
            .replacing("id");

    public static final Table<Hold> HOLD_DETAIL = register("hold_detail", Hold.class, Travel.BY_SEQUENCE)
            .only(one -> one.revision() == one.number() && !one.metadata().isEmpty())
            .owner("account", one -> one.leg().from())
            .number("seq", Hold::number)
            .text("metadata_pairs", one -> one.metadata().text());

    public static final Table<Reversal> REVERSAL = register("reversal", Reversal.class, Travel.BY_SEQUENCE)
            .owner("account", Reversal::account)
            .number("seq", Reversal::revision)
            .text("original_id", Reversal::original)
            .text("transfer_id", Reversal::transferId)
            .number("amount", Reversal::amount)
            .number("total", Reversal::total)
            .time("created_at", Reversal::time);

    public static final Table<Reversal> REVERSAL_DETAIL = register(
                    "reversal_detail", Reversal.class, Travel.BY_SEQUENCE)
            .only(one -> !one.reversed().byLeg().isEmpty())
            .owner("account", Reversal::account)
            .number("seq", Reversal::revision)
            .text("leg_totals", one -> Share.format(one.reversed().byLeg()));

    public static final Table<AccountChange> CHANGE = register(
                    "account_change", AccountChange.class, Travel.BY_SEQUENCE)
            .owner("account", AccountChange::account)
            .number("seq", AccountChange::sequence)
            .text("status", AccountChange::status)
            .number("overdraft_limit", AccountChange::overdraftLimit)
            .text("operator", AccountChange::operator)
            .time("created_at", AccountChange::time);

    public static final Table<TimeMark> MARK = register("time_mark", TimeMark.class, Travel.BY_SEQUENCE)
            .owner("account", TimeMark::account)
            .number("seq", TimeMark::sequence)
            .number("reached", TimeMark::reachedMicros)
            .number("in_order", one -> one.last() ? 1 : 0)
            .replacing("account", "seq");

    public static final Table<SearchTerm> TERM = register("search_term", SearchTerm.class, Travel.BY_SEQUENCE)
            .owner("account", SearchTerm::account)
            .number("seq", SearchTerm::revision)
            .number("digest", SearchTerm::digest)
            .text("subject_id", SearchTerm::subject)
            .number("micros", SearchTerm::micros);

    private Tables() {}

    private static <T extends Record> Table<T> register(String name, Class<T> stores, Travel travel) {
        Table<T> table = new Table<>(name, stores, travel);
        ALL.add(table);
        return table;
    }

    public static List<Table<?>> all() {
        return Collections.unmodifiableList(ALL);
    }

    public static List<Table<?>> that(Travel travel) {
        return ALL.stream().filter(table -> table.travel() == travel).toList();
    }
}
