package dev.handfast.ledger.tables;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.SearchTerm;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Turns rows back into values, for the tables that requests read. Further arguments are from the rows beside them. */
public final class Decoders {

    private Decoders() {}

    public static Account account(Row row, @Nullable Row state) {
        long limit = row.number("overdraft_limit");
        return new Account(
                row.owner(),
                row.text("currency"),
                row.number("balance"),
                limit,
                row.number("opening_balance"),
                row.number("last_seq"),
                0,
                state == null ? AccountState.initial(limit) : state(state),
                Opening.UNKNOWN);
    }

    public static Opening opening(Row row) {
        return new Opening(Micros.of(row.time("opened_at")), Metadata.ofColumn(row.textOrNull("metadata_pairs")));
    }

    public static SearchTerm term(Row row) {
        return new SearchTerm(
                row.owner(), row.number("seq"), row.number("digest"), row.text("subject_id"), row.number("micros"));
    }

    public static AccountState state(Row row) {
        return new AccountState(
                AccountState.Status.valueOf(row.text("status")),
                row.number("opening_limit"),
                row.number("held"),
                row.number("expired_until"),
                row.number("earliest_expiry"),
                row.number("revision"));
    }

    public static Entry entry(Row row) {
        return new Entry(
                row.owner(),
                row.number("seq"),
                row.text("transfer_id"),
                (int) row.number("leg"),
                row.number("counterparty"),
                row.number("amount"),
                row.number("balance"),
                row.textOrNull("reference"),
                row.time("created_at"));
    }

    public static Transfer transfer(Row row, @Nullable String purpose, boolean forced, @Nullable String metadata) {
        String key = row.textOrNull("idempotency_key");
        String refusal = row.textOrNull("refusal");
        TransferRequest request = new TransferRequest(
                key == null ? null : IdempotencyKey.sent(key),
                Leg.parse(row.text("legs")),
                row.textOrNull("reference"),
                purpose == null ? null : Purpose.parse(purpose),
                Metadata.ofColumn(metadata),
                forced);
        return new Transfer(
                row.text("id"),
                request,
                row.time("created_at"),
                refusal == null
                        ? null
                        : new Refusal(Refusal.Reason.of(refusal), Objects.toString(row.get("refusal_detail"), "")));
    }

    public static Hold hold(Row row, @Nullable String metadata) {
        TransferRequest request = new TransferRequest(
                row.textOrNull("idempotency_key"),
                List.of(new Leg(row.owner(), row.number("payee"), row.number("amount"))),
                row.textOrNull("reference"),
                Purpose.hold(row.number("lifetime_seconds")),
                Metadata.ofColumn(metadata),
                false);
        return new Hold(
                new Transfer(row.text("id"), request, row.time("created_at"), null),
                row.number("placed_seq"),
                row.number("seq"),
                Hold.Status.valueOf(row.text("status")),
                row.time("changed_at"),
                row.number("captured"),
                row.textOrNull("transfer_id"));
    }

    public static Reversal reversal(Row row, @Nullable String legTotals) {
        return new Reversal(
                row.owner(),
                row.number("seq"),
                row.text("original_id"),
                row.text("transfer_id"),
                row.number("amount"),
                reversed(row.number("total"), legTotals),
                row.time("created_at"));
    }

    public static Reversed reversed(long total, @Nullable String legTotals) {
        return new Reversed(total, Share.parse(Objects.toString(legTotals, "")));
    }

    public static AccountChange change(Row row) {
        return new AccountChange(
                row.owner(),
                row.number("seq"),
                AccountState.Status.valueOf(row.text("status")),
                row.number("overdraft_limit"),
                row.text("operator"),
                row.time("created_at"));
    }
}
