package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.model.events.Cursor;
import dev.handfast.ledger.model.events.FeedItem;
import dev.handfast.ledger.model.events.FeedMerge;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.time.Instant;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.springframework.context.event.ContextClosedEvent;
import org.springframework.context.event.EventListener;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** The feed. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
record EventController(Ledger ledger) {
    @JsonInclude(JsonInclude.Include.NON_NULL)
    record View(
            String id,
            String type,
            Instant time,
            String by,
            TransferViews.@Nullable View transfer,
            HoldController.@Nullable View hold,
            AccountController.@Nullable View account) {
        static View of(FeedItem.Event event) {
            Transfer applied = event instanceof FeedItem.Applied one ? one.transfer() : null;
            Hold hold = event instanceof FeedItem.Released released
                    ? released.hold()
                    : (applied != null && applied.isHold()) ? Hold.placed(applied, 0) : null;
            return new View(
                    event.id(),
                    event.type(),
                    event.time(),
                    event.by(),
                    (applied == null || hold != null) ? null : TransferViews.view(applied, TransferViews.status(true)),
                    hold == null ? null : HoldController.View.of(hold),
                    event instanceof FeedItem.OfAccount one ? AccountController.View.of(one.account()) : null);
        }
    }

    record Listing(List<View> events, String next, Set<String> unreachable) {}

    private static final int MAX_WAIT_SECONDS = 60;

    @GetMapping("/events")
    @Parameters({"after", "limit", "wait"})
    CompletableFuture<Reply> read(Request request) {
        QueryInput query = request.query();
        long waitNanos = TimeUnit.SECONDS.toNanos(query.number("wait", 0, MAX_WAIT_SECONDS, 0));
        return ledger.feed()
                .read(cursor(query.text("after")), query.limit(), request.arrival() + waitNanos)
                .thenApply(EventController::reply);
    }

    /** The web server waits for every request before the ledger is closed. */
    @EventListener(ContextClosedEvent.class)
    void endLongPolls() {
        ledger.feed().stopWaiting();
    }

    private static Cursor cursor(@Nullable String text) {
        return text == null
                ? Cursor.OLDEST
                : text.equalsIgnoreCase("now")
                        ? Cursor.NOW
                        : Cursor.parse(text)
                                .orElseThrow(
                                        () -> QueryInput.invalid(
                                                "after",
                                                "is damaged, or no cursor of the feed. Give \"next\" just as it came, or now."));
    }

    private static Reply reply(FeedMerge.Result result) {
        if (result instanceof FeedMerge.Events page) {
            return Reply.ok(new Listing(
                    page.events().stream().map(View::of).toList(), page.next().text(), page.unreachable()));
        } else if (result instanceof FeedMerge.Gone gone) {
            String way =
                    " Check what you have built from the feed against the ledger. Then go on after \"next\", and skip the event ids that you have had.";
            return Problem.of(410, "cursor-gone", gone.reason() + way)
                    .goingOnAt(gone.next().text())
                    .reply();
        }
        throw QueryInput.invalid("after", "is a cursor of another ledger.");
    }
}
