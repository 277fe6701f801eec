package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Page;
import dev.handfast.ledger.Statements;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.time.Instant;
import java.util.List;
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

    private static final MediaType CSV = new MediaType("text", "csv");

    private final Statements statements;
    private final CsvExport export;

    StatementController(Ledger ledger) {
        this.statements = ledger.statements();
        export = new CsvExport(statements);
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
        if (prefersCsv(request)) {
            long limit = request.query().number("limit", 1, Long.MAX_VALUE, Long.MAX_VALUE);
            CsvExport.Order order = new CsvExport.Order(account, selection, limit, request.takesChunks());
            reply = CompletableFuture.completedFuture(Reply.ok((Reply.Raw) response -> export.write(order, response)));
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

    /** Where the two are equally welcome, the one that is named wins over a wildcard, and otherwise JSON. */
    private static boolean prefersCsv(Request request) {
        List<MediaType> accepted = MediaType.parseMediaTypes(request.headers("Accept"));
        return welcome(CSV, accepted) > welcome(MediaType.APPLICATION_JSON, accepted);
    }

    private static double welcome(MediaType type, List<MediaType> accepted) {
        return accepted.stream()
                .filter(one -> one.includes(type))
                .mapToDouble(one -> one.getQualityValue() * (one.isConcrete() ? 1.0001 : 1))
                .max()
                .orElse(0);
    }
}
