package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Page;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Places, ends and shows holds. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
record HoldController(Ledger ledger) {

    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record View(
            String id,
            Hold.Status status,
            long from,
            long to,
            long amount,
            @Nullable String reference,
            @Nullable String key,
            @JsonInclude(JsonInclude.Include.NON_EMPTY) Map<String, String> metadata,
            Instant time,
            @JsonInclude @Nullable Instant expiresAt,
            @Nullable Instant endedAt,
            @Nullable Long captured,
            @Nullable String transferId) {

        static View of(Hold hold) {
            TransferRequest request = hold.placement().request();
            return new View(
                    hold.id(),
                    hold.status(),
                    hold.leg().from(),
                    hold.leg().to(),
                    hold.leg().amount(),
                    request.reference(),
                    request.key(),
                    hold.metadata().pairs(),
                    hold.placement().time(),
                    hold.deadline() == AccountState.NEVER ? null : Micros.toInstant(hold.deadline()),
                    hold.status() == Hold.Status.HELD ? null : hold.changed(),
                    hold.captured() > 0 ? hold.captured() : null,
                    hold.transferId());
        }

        static View placed(Transfer placement) {
            return of(Hold.placed(placement, 0));
        }
    }

    record Listing(List<View> holds, @Nullable String next) {}

    @PostMapping("/holds")
    CompletableFuture<Reply> place(Request request) {
        String key = request.key();
        Command hold = new Command.PlaceHold(request.body(in -> RequestParsers.hold(in, key)));
        String root = request.root();
        return ledger.submit(hold, request.sender(), request.arrival())
                .thenCompose(answer -> placed(answer, root, request.arrival())
                        .thenApply(reply -> AnswerProblems.marked(reply, answer)));
    }

    /** A replay shows the hold as it is now, since its sender would act on {@code HELD}. */
    private CompletableFuture<Reply> placed(CommandAnswer answer, String root, long arrival) {
        if (!(answer instanceof CommandAnswer.Applied applied)) {
            return CompletableFuture.completedFuture(AnswerProblems.of(answer).reply());
        }
        Transfer placement = applied.transfer();
        CompletableFuture<Optional<Hold>> now = applied.replayed() && applied.everywhere()
                ? ledger.holds().find(HoldId.parse(placement.id()).orElseThrow(), arrival)
                : CompletableFuture.completedFuture(Optional.empty());
        return now.thenApply(hold -> Reply.at(
                applied.everywhere() ? 201 : 202,
                hold.map(View::of).orElseGet(() -> View.placed(placement)),
                root + "/holds/" + placement.id()));
    }

    @PostMapping("/holds/{id}/capture")
    CompletableFuture<Reply> capture(Request request) {
        String id = request.id();
        String key = request.key();
        long payer = HoldId.parse(id).map(HoldId::payer).orElse(-1L);
        RequestParsers.Draw draw = request.optionalBody(in -> RequestParsers.capture(in, payer));
        String root = request.root();
        return ledger.submit(
                        new Command.Capture(key, parse(id), draw.portion(), draw.keepsRest()),
                        request.sender(),
                        request.arrival())
                .thenApply(answer -> TransferViews.reply(existing(id, answer), false, root));
    }

    @PostMapping("/holds/{id}/release")
    CompletableFuture<Reply> release(Request request) {
        String id = request.id();
        Command release = request.optionalBody(in -> RequestParsers.release(in, parse(id)));
        return ledger.submit(release, request.sender(), request.arrival())
                .thenApply(answer -> existing(id, answer) instanceof CommandAnswer.Done done
                        ? Reply.ok(View.of(Objects.requireNonNull(done.hold())))
                        : AnswerProblems.of(answer).reply());
    }

    @GetMapping("/holds/{id}")
    CompletableFuture<Reply> find(Request request) {
        String id = request.id();
        return ledger.holds()
                .find(parse(id), request.arrival())
                .thenApply(hold -> Reply.ok(View.of(hold.orElseThrow(() -> missing(id)))));
    }

    @GetMapping("/accounts/{id}/holds")
    @Parameters({"after", "limit"})
    CompletableFuture<Reply> list(Request request) {
        long account = request.accountId();
        String cursor = request.query().text("after");
        HoldId after = cursor == null ? null : HoldId.parse(cursor).orElseThrow(HoldController::badCursor);
        int limit = request.query().limit();
        return AnswerProblems.ofAccount(
                account, ledger.holds().open(account, after, limit, request.arrival()), found -> {
                    Page<Hold> page = Optional.ofNullable(found.page()).orElseThrow(HoldController::badCursor);
                    return new Listing(page.items().stream().map(View::of).toList(), page.next(Hold::id));
                });
    }

    private static CommandAnswer existing(String id, CommandAnswer answer) {
        if (answer instanceof CommandAnswer.Missing) {
            throw missing(id);
        }
        return answer;
    }

    private static BadRequestException badCursor() {
        return QueryInput.invalid("after", "must be the id of one of this account's holds, as \"next\" gives it.");
    }

    private static HoldId parse(String id) {
        return HoldId.parse(id).orElseThrow(() -> missing(id));
    }

    private static BadRequestException missing(String id) {
        return new BadRequestException(
                404, "There is no hold with the id " + BadRequestException.printable(id, 255) + ".");
    }
}
