package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Page;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandRules;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** The routes that begin with a transfer's id: looking it up, and reversing it. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
record StoredTransferController(Ledger ledger) {

    @JsonInclude(JsonInclude.Include.NON_NULL)
    record ReversalView(
            String id, @Nullable Long amount, @Nullable Long total, Instant time) {}

    record Reversals(List<ReversalView> reversals, @Nullable Long next) {}

    @GetMapping("/transfers/{id}")
    @Parameters(lenient = true)
    CompletableFuture<Reply> find(Request request) {
        String id = request.id();
        return ledger.lookups()
                .find(id, request.arrival())
                .thenCompose(found -> found.map(it -> showsTotal(it.transfer(), it.reversals(), request)
                                .thenApply(total -> Reply.ok(TransferViews.view(it, total))))
                        .orElseGet(() -> CompletableFuture.completedFuture(missing(id))));
    }

    private CompletableFuture<Boolean> showsTotal(Transfer original, List<Reversal> reversals, Request request) {
        return reversals.isEmpty()
                ? CompletableFuture.completedFuture(true)
                : ledger.lookups().hasOneTotal(original, request.arrival());
    }

    @PostMapping("/transfers/{id}/reversals")
    CompletableFuture<Reply> reverse(Request request) {
        String key = request.key();
        RequestParsers.Refund refund = request.optionalBody(RequestParsers::reversal);
        String root = request.root();
        return withOriginal(request, original -> {
            Refusal never = CommandRules.checkReversible(original);
            if (never != null) {
                return CompletableFuture.completedFuture(
                        AnswerProblems.of(422, never).reply());
            }
            if (refund.amount() > 0 && original.request().legs().size() > 1) {
                throw new BadRequestException(
                        "\"amount\" cannot be given, since a transfer with several legs is reversed only in full.");
            }
            Command reverse = new Command.Reverse(key, original, refund.amount(), refund.reference());
            return ledger.submit(reverse, request.arrival())
                    .thenApply(answer -> TransferViews.reply(answer, false, root));
        });
    }

    @GetMapping("/transfers/{id}/reversals")
    @Parameters({"after", "limit"})
    CompletableFuture<Reply> reversals(Request request) {
        long after = request.query().after();
        int limit = request.query().limit();
        return withOriginal(
                request,
                original -> ledger.lookups()
                        .reversals(original, after, limit + 1, request.arrival())
                        .thenCompose(found -> showsTotal(original, found, request)
                                .thenApply(total -> view(Page.of(found, limit), total))));
    }

    private static Reply view(Page<Reversal> page, boolean total) {
        List<ReversalView> views = page.items().stream()
                .map(one -> new ReversalView(
                        one.transferId(), total ? one.amount() : null, total ? one.total() : null, one.time()))
                .toList();
        return Reply.ok(new Reversals(views, page.next(Reversal::total)));
    }

    /** While it is unknown whether the original was applied, it is still certain that this request was not. */
    private CompletableFuture<Reply> withOriginal(Request request, Function<Transfer, CompletableFuture<Reply>> work) {
        String id = request.id();
        return ledger.lookups()
                .original(id, request.arrival())
                .exceptionallyCompose(failure -> CompletableFuture.failedFuture(
                        failure.getCause() instanceof OutcomeUnknownException unknown
                                ? new UnavailableException(String.valueOf(unknown.getMessage()))
                                : failure))
                .thenCompose(
                        original -> original.map(work).orElseGet(() -> CompletableFuture.completedFuture(missing(id))));
    }

    private static Reply missing(String id) {
        String hint = HoldId.parse(id).isPresent()
                ? "That is the id of a hold, which shows the transferId of its capture."
                : "This route takes an id. To learn the outcome of an idempotency key, send the transfer with it and with ?dryRun=true, which never pays.";
        String detail = "There is no transfer with the id " + BadRequestException.printable(id, 255) + ". " + hint;
        return Problem.of(404, detail).reply();
    }
}
