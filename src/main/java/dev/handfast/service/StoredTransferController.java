package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Page;
import dev.handfast.ledger.model.Command;
import dev.handfast.ledger.model.CommandAnswer;
import dev.handfast.ledger.model.CommandRules;
import dev.handfast.ledger.model.HoldId;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.Refusal;
import dev.handfast.ledger.model.Reversal;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.store.TransferLookups;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Links;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Responder;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** The routes that begin with a transfer's id: looking it up, and reversing it. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
final class StoredTransferController {

    record ReversalView(String id, long amount, long total, Instant time) {}

    record Reversals(List<ReversalView> reversals, @Nullable Long next) {}

    private final Ledger ledger;
    private final TransferLookups lookups;
    private final Responder responder;

    StoredTransferController(Ledger ledger, Responder responder) {
        this.ledger = ledger;
        this.lookups = ledger.lookups();
        this.responder = responder;
    }

    @GetMapping("/transfers/{id}")
    void find(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        responder.serve(
                request,
                response,
                ticket -> lookups.find(id)
                        .thenApply(found -> found.map(it -> Reply.ok(TransferViews.view(it)))
                                .orElseGet(() -> missing(id))));
    }

    @PostMapping("/transfers/{id}/reversals")
    void reverse(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            QueryInput.only(request);
            String key = InputRules.key(request);
            RequestParsers.Refund refund =
                    JsonInput.parse(BodyReader.readOptional(request, ticket), RequestParsers::reversal);
            String root = Links.root(request);
            return withOriginal(id, original -> {
                Refusal never = CommandRules.checkReversible(original);
                if (never != null) {
                    return CompletableFuture.completedFuture(
                            AnswerProblems.of(new CommandAnswer.Refused(null, never, false))
                                    .reply());
                }
                if (refund.amount() > 0 && original.request().legs().size() > 1) {
                    throw new BadRequestException(
                            "\"amount\" cannot be given, since a transfer with several legs is reversed only in full.");
                }
                return ledger.submit(new Command.Reverse(key, original, refund.amount(), refund.reference()), arrival)
                        .thenApply(answer -> TransferViews.reply(answer, false, root));
            });
        });
    }

    @GetMapping("/transfers/{id}/reversals")
    void reversals(@PathVariable String id, HttpServletRequest request, HttpServletResponse response)
            throws IOException {
        long arrival = System.nanoTime();
        QueryInput query = QueryInput.only(request, "after", "limit");
        long after = query.after();
        int limit = query.limit();
        responder.serve(
                request,
                response,
                ticket -> withOriginal(
                        id,
                        original -> lookups.reversals(original, after, limit + 1, arrival)
                                .thenApply(found -> {
                                    Page<Reversal> page = Page.of(found, limit);
                                    return Reply.ok(new Reversals(
                                            page.items().stream()
                                                    .map(one -> new ReversalView(
                                                            one.transferId(), one.amount(), one.total(), one.time()))
                                                    .toList(),
                                            page.next(Reversal::total)));
                                })));
    }

    /** While it is unknown whether the original was applied, it is still certain that this request was not. */
    private CompletableFuture<Reply> withOriginal(String id, Function<Transfer, CompletableFuture<Reply>> work) {
        return lookups.original(id)
                .exceptionallyCompose(failure -> CompletableFuture.failedFuture(
                        failure.getCause() instanceof OutcomeUnknownException unknown
                                ? new UnavailableException(String.valueOf(unknown.getMessage()))
                                : failure))
                .thenCompose(
                        original -> original.map(work).orElseGet(() -> CompletableFuture.completedFuture(missing(id))));
    }

    private static Reply missing(String id) {
        return Problem.of(
                        404,
                        "There is no transfer with the id " + BadRequestException.printable(id, 255)
                                + (HoldId.parse(id).isPresent()
                                        ? ". That is the id of a hold, which shows the transferId of its capture."
                                        : ". This route takes an id. To learn the outcome of an idempotency key, send the transfer again with it."))
                .reply();
    }
}
