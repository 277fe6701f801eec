package dev.handfast.service;

import dev.handfast.ledger.Accounts;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.ranges.RangeKeeper;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Links;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Responder;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.RestController;

/** Opens accounts, and shows their balances and statements. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
final class AccountController {

    private static final int MAX_PAGE = 1_000;

    public record View(long id, String currency, long balance, long overdraftLimit, long openingBalance) {
        static View of(Account account) {
            return new View(
                    account.id(),
                    account.currency(),
                    account.balance(),
                    account.overdraftLimit(),
                    account.openingBalance());
        }
    }

    /** {@code next} is the value of {@code after} for the following page, or null on the last one. */
    record Page(List<Entry> entries, @Nullable Long next) {
        static Page of(Accounts.Page page) {
            List<Entry> entries = page.entries();
            return new Page(
                    entries, page.more() ? entries.get(entries.size() - 1).sequence() : null);
        }
    }

    private final Accounts accounts;
    private final RangeKeeper ranges;
    private final Responder responder;

    AccountController(Ledger ledger, Responder responder) {
        this.accounts = ledger.accounts();
        this.ranges = ledger.ranges();
        this.responder = responder;
    }

    @PostMapping("/accounts")
    void open(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            Account account = JsonInput.parse(BodyReader.read(request, ticket), RequestParsers::account);
            String root = Links.root(request);
            return accounts.open(account, arrival).thenApply(opened -> reply(opened, root));
        });
    }

    private Reply reply(Accounts.Opened opened, String root) {
        Account account = opened.account();
        return switch (opened.opening()) {
            case CREATED -> new Reply(201, View.of(account), Map.of("Location", root + "/accounts/" + account.id()));
            case NO_RANGE ->
                Problem.of(
                                400,
                                "\"id\" is " + account.id() + ", which no shard holds. The ranges are "
                                        + ranges.lastRead() + ".")
                        .reply();
            case SAME_EXISTS -> Reply.ok(View.of(account));
            case OTHER_EXISTS ->
                Problem.of(
                                409,
                                "account-exists",
                                "Account %s exists with currency %s, openingBalance %s and overdraftLimit %s."
                                        .formatted(
                                                account.id(),
                                                account.currency(),
                                                account.openingBalance(),
                                                account.overdraftLimit()))
                        .reply();
        };
    }

    @GetMapping("/accounts/{id}")
    void find(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        long account = InputRules.parameter("id", id, 0, Long.MAX_VALUE);
        responder.serve(
                request,
                response,
                ticket -> accounts.find(account).thenApply(found -> reply(account, found.map(View::of))));
    }

    @GetMapping("/accounts/{id}/entries")
    void entries(
            @PathVariable String id,
            @RequestParam(defaultValue = "0") String after,
            @RequestParam(defaultValue = "100") String limit,
            HttpServletRequest request,
            HttpServletResponse response)
            throws IOException {
        long account = InputRules.parameter("id", id, 0, Long.MAX_VALUE);
        long cursor = InputRules.parameter("after", after, 0, Long.MAX_VALUE);
        int size = (int) InputRules.parameter("limit", limit, 1, MAX_PAGE);
        responder.serve(
                request,
                response,
                ticket -> accounts.statement(account, cursor, size)
                        .thenApply(found -> reply(account, found.map(Page::of))));
    }

    private static Reply reply(long account, Optional<?> body) {
        return body.map(Reply::ok)
                .orElseGet(() -> Problem.of(404, "Account " + account + " does not exist.")
                        .reply());
    }
}
