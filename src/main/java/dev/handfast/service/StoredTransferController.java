package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Page;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandRules;
import dev.handfast.ledger.model.commands.Portion;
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
                .thenCompose(found -> found.map(it -> ledger.lookups()
                                .showsTotal(it.transfer(), it.reversals(), request.arrival())
                                .thenApply(total -> Reply.ok(TransferViews.view(it, total))))
                        .orElseGet(() -> CompletableFuture.completedFuture(missing(id))));
    }

    @PostMapping("/transfers/{id}/reversals")
    CompletableFuture<Reply> reverse(Request request) {
        String key = request.key();
        RequestParsers.Draw refund = request.optionalBody(RequestParsers::reversal);
        request.requireFullRights("force", refund.forced());
        String sender = request.sender();
        String root = request.root();
        return withOriginal(request, original -> {
            Refusal never = CommandRules.checkReversible(
                    original, !refund.portion().shares().isEmpty());
            if (never != null) {
                return CompletableFuture.completedFuture(
                        AnswerProblems.of(422, never).reply());
            }
            checkLegs(refund.portion(), original.request().legs().size());
            Command reverse = new Command.Reverse(key, original, refund.portion(), refund.reference(), refund.forced());
            return ledger.submit(reverse, sender, request.arrival())
                    .thenApply(answer -> TransferViews.reply(answer, false, root));
        });
    }

    private static void checkLegs(Portion asked, int legs) {
        if (asked.amount() > 0 && legs > 1) {
            throw new BadRequestException(
                    "\"amount\" cannot be given, since the transfer has several legs. Name them in \"legs\".");
        }
        for (int i = 0; i < asked.shares().size(); i++) {
            if (asked.shares().get(i).target() >= legs) {
                throw new BadRequestException(
                        "\"legs[%s].leg\" must be below %s, since legs are counted from 0.".formatted(i, legs));
            }
        }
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
                        .thenCompose(found -> ledger.lookups()
                                .showsTotal(original, found, request.arrival())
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
                : "This route takes an id. To find a transfer by its idempotency key, use GET /transfers?payer=ID&key=KEY.";
        String detail = "There is no transfer with the id " + BadRequestException.printable(id, 255) + ". " + hint;
        return Problem.of(404, detail).reply();
    }
}
