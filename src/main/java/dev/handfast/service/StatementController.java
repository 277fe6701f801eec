package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Page;
import dev.handfast.ledger.Statements;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import dev.handfast.service.http.TimeSerializer;
import java.time.Instant;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** Shows an account's statement: a page of it as JSON, or all of it as CSV. */
@RestController
final class StatementController {

    /** {@code next} is the value of {@code after} for the following page, or null on the last one. */
    record Listing(
            List<Entry> entries,
            @Nullable Long next,

            @JsonProperty("final") @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Boolean isFinal) {

        static Listing of(Statements.Part part, boolean endsAtATime) {
            return new Listing(
                    part.entries(),
                    new Page<>(part.entries(), part.rest() != null).next(Entry::sequence),
                    endsAtATime ? part.isFinal() : null);
        }
    }

    private static final String HEADER =
            "account,sequence,time,transferId,leg,counterparty,amount,balance,currency,reference";

    private final Statements statements;
    private final CsvExport export;

    StatementController(Ledger ledger, CsvExport export) {
        this.statements = ledger.statements();
        this.export = export;
    }

    @GetMapping(
            path = "/accounts/{id}/entries",
            produces = {MediaType.APPLICATION_JSON_VALUE, "text/csv"})
    @Parameters(
            value = {"after", "limit", "order", "since", "until"},
            lenient = true)
    CompletableFuture<Reply> entries(Request request) {
        long account = request.accountId();
        Statements.Selection selection = selection(request.query());
        CompletableFuture<Reply> reply;
        if (CsvExport.isPreferred(request)) {
            long limit = request.query().number("limit", 1, Long.MAX_VALUE, Long.MAX_VALUE);
            reply = export.reply(request, () -> {
                Statements.Part first = read(account, selection, limit);
                return new CsvExport.Sheet(
                        "account-" + account,
                        HEADER,
                        selection.untilMicros() == null ? null : first.isFinal(),
                        rows(first, limit));
            });
        } else {
            reply = AnswerProblems.ofAccount(
                    account,
                    statements.read(account, selection, request.query().limit(), request.arrival()),
                    part -> Listing.of(part, selection.untilMicros() != null));
        }
        return reply.thenApply(ready -> ready.with("Vary", "Accept"));
    }

    private static Statements.Selection selection(QueryInput query) {
        long after = query.after();
        boolean newest = query.is("order", "oldest", "newest");
        Instant since = query.time("since");
        Instant until = query.time("until");
        if (since != null && until != null && since.isAfter(until)) {
            throw QueryInput.invalid("since", "is later than \"until\".");
        }
        return new Statements.Selection(
                newest ? 0 : after,
                newest && after > 0 ? after - 1 : Long.MAX_VALUE,
                since == null ? null : Micros.ceiling(since),
                until == null ? null : Micros.ceiling(until),
                newest);
    }

    private Statements.Part read(long account, Statements.Selection selection, long limit) {
        return statements
                .read(account, selection, (int) Math.min(CsvExport.PAGE, limit), System.nanoTime())
                .join()
                .orElseThrow(() -> new BadRequestException(404, "Account " + account + " does not exist."));
    }

    private CsvExport.Rows rows(Statements.Part part, long limit) {
        Account account = part.account();
        Statements.Selection rest = part.rest();
        long left = limit - part.entries().size();
        return new CsvExport.Rows(
                part.entries().stream()
                        .map(entry -> cells(entry, account.currency()))
                        .toList(),
                (rest == null || left == 0) ? null : () -> rows(read(account.id(), rest, left), left));
    }

    private static List<Object> cells(Entry entry, String currency) {
        return List.of(
                entry.account(),
                entry.sequence(),
                TimeSerializer.format(entry.time()),
                entry.transferId(),
                entry.leg(),
                entry.counterparty(),
                entry.amount(),
                entry.balance(),
                currency,
                CsvExport.text(Objects.requireNonNullElse(entry.reference(), "")));
    }
}
