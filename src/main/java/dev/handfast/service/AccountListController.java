package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Page;
import dev.handfast.ledger.Statements;
import dev.handfast.ledger.TrialBalance;
import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import dev.handfast.service.http.TimeSerializer;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** Lists the accounts of all shards: as they are, or at one time as a trial balance. */
@RestController
record AccountListController(Ledger ledger, CsvExport export) {
    record Listing(
            List<AccountController.View> accounts,
            @Nullable Long next,

            @JsonProperty("final") @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Boolean isFinal) {}

    private static final long BYTES_PER_ACCOUNT = 400;
    private static final String HEADER = "id,currency,balance,openingBalance,overdraftLimit,status,at,metadata";

    @GetMapping(
            path = "/accounts",
            produces = {MediaType.APPLICATION_JSON_VALUE, "text/csv"})
    @Parameters({"after", "limit", "at"})
    CompletableFuture<Reply> list(Request request) {
        long after = request.query().number("after", 0, Long.MAX_VALUE, -1);
        Instant at = request.query().time("at");
        return (CsvExport.isPreferred(request) ? file(request, after, at) : page(request, after, at))
                .thenApply(reply -> reply.with("Vary", "Accept"));
    }

    private CompletableFuture<Reply> page(Request request, long after, @Nullable Instant at) {
        int limit = request.query().limit();
        request.reserveAnswer(BYTES_PER_ACCOUNT * limit);
        if (at != null) {
            return trialBalance(at, after, request.arrival())
                    .thenCompose(all -> all.page(after, limit, request.arrival(), request::reserveAnswer)
                            .thenApply(part -> Reply.ok(new Listing(
                                    part.accounts().stream()
                                            .map(past -> AccountController.View.of(past, at))
                                            .toList(),
                                    part.next(),
                                    all.isFinal()))));
        }
        CompletableFuture<Page<Account>> found = after == Long.MAX_VALUE
                ? CompletableFuture.completedFuture(Page.of(List.of(), limit))
                : ledger.accounts().list(after + 1, limit, request.arrival(), request::reserveAnswer);
        return found.thenApply(page -> Reply.ok(new Listing(
                page.items().stream().map(AccountController.View::of).toList(), page.next(Account::id), null)));
    }

    private CompletableFuture<TrialBalance> trialBalance(@Nullable Instant at, long after, long arrivalNanos) {
        return ledger.trialBalances().at(at == null ? null : Micros.of(at), Math.max(after, after + 1), arrivalNanos);
    }

    private CompletableFuture<Reply> file(Request request, long after, @Nullable Instant at) {
        long limit = request.query().number("limit", 1, Long.MAX_VALUE, Long.MAX_VALUE);
        return export.reply(request, () -> {
            TrialBalance all = trialBalance(at, after, request.arrival()).join();
            if (!all.isFinal() && !request.takesChunks()) {
                throw QueryInput.invalid(
                        "at",
                        "has not come yet, so the file's length is not known, which HTTP/1.0 needs. Leave it out, or use HTTP/1.1.");
            }
            return new CsvExport.Sheet("trial-balance", HEADER, all.isFinal(), rows(all, after, limit));
        });
    }

    private static CsvExport.Rows rows(TrialBalance all, long after, long limit) {
        // Only a few files are exported at once, each with one page.
        TrialBalance.Part part = all.page(after, (int) Math.min(CsvExport.PAGE, limit), System.nanoTime(), bytes -> {})
                .join();
        String time = TimeSerializer.format(all.time());
        Long next = part.next();
        long left = limit - part.accounts().size();
        return new CsvExport.Rows(
                part.accounts().stream().map(past -> cells(past, time)).toList(),
                (next == null || left == 0) ? null : () -> rows(all, next, left));
    }

    private static List<Object> cells(Statements.Past past, String time) {
        Account account = past.account();
        Metadata metadata = account.opening().metadata();
        // As JSON it begins with a brace, and without semicolons no spreadsheet can find a formula in it.
        String json = metadata.isEmpty()
                ? ""
                : Reply.JSON.writeValueAsString(metadata.pairs()).replace(";", "\\u003b");
        return List.of(
                account.id(),
                account.currency(),
                past.balance(),
                account.openingBalance(),
                past.overdraftLimit(),
                past.status().name(),
                time,
                json);
    }
}
