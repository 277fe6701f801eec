package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Searches;
import dev.handfast.ledger.lookups.TransferLookups;
import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.transfers.Search;
import dev.handfast.ledger.model.transfers.SearchTerm;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Finds transfers and holds by key or by metadata. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
@Parameters({"payer", "key", "metadata.NAME", "after", "limit"})
record SearchController(Ledger ledger) {
    record Transfers(
            List<TransferViews.View> transfers, @Nullable String next) {}

    record Holds(List<HoldController.View> holds, @Nullable String next) {}

    @GetMapping("/transfers")
    CompletableFuture<Reply> transfers(Request request) {
        Search search = search(request.query(), false);
        return ledger.searches()
                .transfers(
                        search, after(request.query(), search), request.query().limit(), request.arrival())
                .thenCompose(page -> {
                    List<TransferViews.View> views = new ArrayList<>();
                    CompletableFuture<?> shown = CompletableFuture.completedFuture(true);
                    for (TransferLookups.Found found : page.items()) {
                        shown = shown.thenCompose(unused -> ledger.lookups()
                                        .showsTotal(found.transfer(), found.reversals(), request.arrival()))
                                .thenApply(total -> views.add(TransferViews.view(found, total)));
                    }
                    return shown.thenApply(unused -> Reply.ok(new Transfers(views, next(search, page))));
                });
    }

    @GetMapping("/holds")
    CompletableFuture<Reply> holds(Request request) {
        Search search = search(request.query(), true);
        return ledger.searches()
                .holds(search, after(request.query(), search), request.query().limit(), request.arrival())
                .thenApply(page -> Reply.ok(new Holds(
                        page.items().stream().map(HoldController.View::of).toList(), next(search, page))));
    }

    private static Search search(QueryInput query, boolean holds) {
        Map<String, String> pairs = query.named("metadata.");
        String key = query.text("key");
        long payer = query.number("payer", 0, Long.MAX_VALUE, -1);
        if (pairs.size() + ((key != null || payer >= 0) ? 1 : 0) != 1) {
            throw new BadRequestException(
                    "Give either \"payer\" and \"key\", or one \"metadata.NAME\". An account's statement lists all its transfers.");
        }
        if (pairs.isEmpty()) {
            if (key == null || payer < 0) {
                throw QueryInput.invalid(
                        key == null ? "key" : "payer",
                        "is required too, since a key belongs to the account that pays.");
            }
            return new Search(holds, payer, "", checked("key", key, 1, InputRules.MAX_TEXT_LENGTH));
        }
        Map.Entry<String, String> pair = pairs.entrySet().iterator().next();
        String parameter = "metadata." + pair.getKey();
        return new Search(
                holds,
                null,
                checked(parameter, pair.getKey(), 1, Metadata.MAX_NAME_LENGTH),
                checked(parameter, pair.getValue(), 0, InputRules.MAX_TEXT_LENGTH));
    }

    private static String checked(String parameter, String text, int minLength, int maxLength) {
        String complaint = InputRules.checkText(text, minLength, maxLength);
        if (complaint != null) {
            throw QueryInput.invalid(parameter, complaint);
        }
        return text;
    }

    private static SearchTerm after(QueryInput query, Search search) {
        String cursor = query.text("after");
        return cursor == null
                ? Search.START
                : search.parse(cursor)
                        .orElseThrow(() -> QueryInput.invalid(
                                "after", "is damaged, or no cursor of this search. Give \"next\" just as it came."));
    }

    private static @Nullable String next(Search search, Searches.Results<?> page) {
        return page.next() == null ? null : search.after(page.next());
    }
}
