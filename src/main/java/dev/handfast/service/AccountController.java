package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Page;
import dev.handfast.ledger.Statements;
import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.AccountChange;
import dev.handfast.ledger.model.AccountState;
import dev.handfast.ledger.model.Command;
import dev.handfast.ledger.model.CommandAnswer;
import dev.handfast.ledger.model.Micros;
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
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PatchMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Opens, changes and shows accounts. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
final class AccountController {

    /** What was held at a past time is not known, so an account has either {@code at} or the two amounts. */
    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record View(
            long id,
            String currency,
            long balance,
            long overdraftLimit,
            long openingBalance,
            @Nullable Long held,
            @Nullable Long available,
            AccountState.Status status,
            @Nullable Instant at) {

        static View of(Account account) {
            return new View(
                    account.id(),
                    account.currency(),
                    account.balance(),
                    account.overdraftLimit(),
                    account.openingBalance(),
                    account.state().held(),
                    account.available(),
                    account.state().status(),
                    null);
        }

        static View of(Statements.Past past, Instant at) {
            Account account = past.account();
            return new View(
                    account.id(),
                    account.currency(),
                    past.balance(),
                    past.overdraftLimit(),
                    account.openingBalance(),
                    null,
                    null,
                    past.status(),
                    at);
        }
    }

    /** One answer in a bulk reply. */
    @JsonInclude(JsonInclude.Include.NON_NULL)
    record Result(
            int httpStatus,
            @Nullable Long id,
            @Nullable String code,
            @Nullable String detail) {

        static Result of(@Nullable Long id, Reply reply) {
            return reply.body() instanceof Problem problem
                    ? new Result(reply.status(), id, problem.code(), problem.detail())
                    : new Result(reply.status(), id, null, null);
        }
    }

    record Listing(List<View> accounts, @Nullable Long next) {}

    record Changes(List<AccountChange> changes, @Nullable Long next) {}

    private final Ledger ledger;
    private final Responder responder;

    AccountController(Ledger ledger, Responder responder) {
        this.ledger = ledger;
        this.responder = responder;
    }

    @PostMapping("/accounts")
    void open(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            QueryInput.among(request);
            Account wanted = JsonInput.parse(BodyReader.read(request, ticket), RequestParsers::account);
            String root = Links.root(request);
            return ledger.accounts().open(wanted, arrival).thenApply(answer -> opened(wanted, answer, root, true));
        });
    }

    @PostMapping("/accounts/bulk")
    void openInBulk(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            QueryInput.only(request);
            BulkItems<Account> items = JsonInput.parse(
                    BodyReader.read(request, ticket), in -> BulkItems.parse(in, "accounts", RequestParsers::account));
            return ledger.submit(
                            items.admit(ticket).stream().map(Command.Open::new).toList(), arrival)
                    .thenApply(answers -> items.reply(
                            answers,
                            (wanted, answer) -> Result.of(wanted.id(), opened(wanted, answer, "", false)),
                            problem -> Result.of(null, problem.reply())));
        });
    }

    private Reply opened(Account wanted, CommandAnswer answer, String root, boolean listRanges) {
        if (answer instanceof CommandAnswer.Missing) {
            String coming = ledger.accounts().promisedTo(wanted.id());
            String ranges = listRanges ? " The ranges are " + ledger.ranges().lastRead() + "." : "";
            return (coming == null
                            ? Problem.of(400, "\"id\" is " + wanted.id() + ", which no shard holds." + ranges)
                            : Problem.of(
                                    503,
                                    "The id " + wanted.id() + " has not been given to shard \"" + coming
                                            + "\" yet. GET /ops/ranges says why."))
                    .reply();
        }
        if (!(answer instanceof CommandAnswer.Done done)) {
            return AnswerProblems.of(answer).reply();
        }
        Account stored = done.account().asOpened();
        if (done.changed()) {
            return new Reply(201, View.of(stored), Map.of("Location", root + "/accounts/" + stored.id()));
        }
        return stored.equals(wanted)
                ? Reply.ok(View.of(done.account()))
                : Problem.of(
                                409,
                                "account-exists",
                                "Account %s was opened with currency %s, openingBalance %s and overdraftLimit %s."
                                        .formatted(
                                                stored.id(),
                                                stored.currency(),
                                                stored.openingBalance(),
                                                stored.overdraftLimit()))
                        .reply();
    }

    @PatchMapping("/accounts/{id}")
    void change(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        long account = InputRules.accountId(id);
        responder.serve(request, response, ticket -> {
            QueryInput.only(request);
            Command.Change change = JsonInput.parse(
                    BodyReader.read(request, ticket),
                    in -> RequestParsers.change(in, account, Operators.name(request)));
            return ledger.submit(change, arrival).thenApply(answer -> changed(account, answer));
        });
    }

    private static Reply changed(long account, CommandAnswer answer) {
        if (answer instanceof CommandAnswer.Done done) {
            return Reply.ok(View.of(done.account()));
        } else if (answer instanceof CommandAnswer.Refused refused) {
            return Problem.of(
                            409,
                            refused.refusal().reason().code(),
                            refused.refusal().detail())
                    .reply();
        }
        return answer instanceof CommandAnswer.Missing
                ? AnswerProblems.noAccount(account)
                : AnswerProblems.of(answer).reply();
    }

    @GetMapping("/accounts")
    void list(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        QueryInput query = QueryInput.only(request, "after", "limit");
        long after = query.number("after", 0, Long.MAX_VALUE, -1);
        int limit = query.limit();
        responder.serve(
                request,
                response,
                ticket -> (after == Long.MAX_VALUE
                                ? CompletableFuture.completedFuture(Page.<Account>of(List.of(), limit))
                                : ledger.accounts().list(after + 1, limit, arrival))
                        .thenApply(page -> Reply.ok(
                                new Listing(page.items().stream().map(View::of).toList(), page.next(Account::id)))));
    }

    @GetMapping("/accounts/{id}")
    void find(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        long account = InputRules.accountId(id);
        Instant at = QueryInput.among(request, "at").time("at");
        responder.serve(
                request,
                response,
                ticket -> (at == null
                                ? ledger.accounts().find(account, arrival).thenApply(found -> found.map(View::of))
                                : ledger.statements()
                                        .at(account, Micros.of(at), arrival)
                                        .thenApply(found -> found.map(past -> View.of(past, at))))
                        .thenApply(view -> view.map(Reply::ok).orElseGet(() -> AnswerProblems.noAccount(account))));
    }

    @GetMapping("/accounts/{id}/changes")
    void changes(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        long account = InputRules.accountId(id);
        QueryInput query = QueryInput.only(request, "after", "limit");
        long after = query.after();
        int limit = query.limit();
        responder.serve(
                request,
                response,
                ticket -> ledger.accounts()
                        .changes(account, after, limit, arrival)
                        .thenApply(found -> found.map(
                                        page -> Reply.ok(new Changes(page.items(), page.next(AccountChange::sequence))))
                                .orElseGet(() -> AnswerProblems.noAccount(account))));
    }
}
