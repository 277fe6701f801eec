package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Page;
import dev.handfast.ledger.model.Command;
import dev.handfast.ledger.model.CommandAnswer;
import dev.handfast.ledger.model.Hold;
import dev.handfast.ledger.model.HoldId;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Links;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Responder;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Places, ends and shows holds. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
final class HoldController {

    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record View(
            String id,
            Hold.Status status,
            long from,
            long to,
            long amount,
            @Nullable String reference,
            @Nullable String key,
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
                    hold.placement().time(),
                    hold.deadline() == Hold.NEVER ? null : Micros.toInstant(hold.deadline()),
                    hold.status() == Hold.Status.HELD ? null : hold.changed(),
                    hold.status() == Hold.Status.CAPTURED ? hold.captured() : null,
                    hold.transferId());
        }

        static View placed(Transfer placement) {
            return of(Hold.placed(placement, 0));
        }
    }

    record Listing(List<View> holds, @Nullable String next) {}

    private final Ledger ledger;
    private final Responder responder;

    HoldController(Ledger ledger, Responder responder) {
        this.ledger = ledger;
        this.responder = responder;
    }

    @PostMapping("/holds")
    void place(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            QueryInput.only(request);
            String key = InputRules.key(request);
            TransferRequest hold =
                    JsonInput.parse(BodyReader.read(request, ticket), in -> RequestParsers.hold(in, key));
            String root = Links.root(request);
            return ledger.submit(hold, arrival)
                    .thenCompose(answer ->
                            placed(answer, root, arrival).thenApply(reply -> AnswerProblems.marked(reply, answer)));
        });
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
        return now.thenApply(hold -> new Reply(
                applied.everywhere() ? 201 : 202,
                hold.map(View::of).orElseGet(() -> View.placed(placement)),
                Map.of("Location", root + "/holds/" + placement.id())));
    }

    @PostMapping("/holds/{id}/capture")
    void capture(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            QueryInput.only(request);
            String key = InputRules.key(request);
            long amount = JsonInput.parse(BodyReader.readOptional(request, ticket), RequestParsers::capture);
            String root = Links.root(request);
            return ledger.submit(new Command.Capture(key, parse(id), amount), arrival)
                    .thenApply(answer -> answer instanceof CommandAnswer.Missing
                            ? missing(id).problem().reply()
                            : TransferViews.reply(answer, false, root));
        });
    }

    @PostMapping("/holds/{id}/release")
    void release(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            QueryInput.only(request);
            Command.Release release = JsonInput.parse(
                    BodyReader.readOptional(request, ticket), in -> RequestParsers.release(in, parse(id)));
            return ledger.submit(release, arrival)
                    .thenApply(answer -> answer instanceof CommandAnswer.Done done
                            ? Reply.ok(View.of(Objects.requireNonNull(done.hold())))
                            : (answer instanceof CommandAnswer.Missing
                                            ? missing(id).problem()
                                            : AnswerProblems.of(answer))
                                    .reply());
        });
    }

    @GetMapping("/holds/{id}")
    void find(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        QueryInput.only(request);
        responder.serve(
                request,
                response,
                ticket -> ledger.holds()
                        .find(parse(id), arrival)
                        .thenApply(hold -> Reply.ok(View.of(hold.orElseThrow(() -> missing(id))))));
    }

    @GetMapping("/accounts/{id}/holds")
    void list(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        long account = InputRules.accountId(id);
        QueryInput query = QueryInput.only(request, "after", "limit");
        String cursor = query.text("after");
        HoldId after = cursor == null ? null : HoldId.parse(cursor).orElseThrow(HoldController::badCursor);
        int limit = query.limit();
        responder.serve(
                request,
                response,
                ticket -> ledger.holds().open(account, after, limit, arrival).thenApply(found -> {
                    if (found.isEmpty()) {
                        return AnswerProblems.noAccount(account);
                    }
                    Page<Hold> page = Optional.ofNullable(found.get().page()).orElseThrow(HoldController::badCursor);
                    return Reply.ok(
                            new Listing(page.items().stream().map(View::of).toList(), page.next(Hold::id)));
                }));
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
