package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.Statements;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.time.Instant;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PatchMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Opens, changes and shows accounts. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
record AccountController(Ledger ledger) {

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
            @JsonInclude(JsonInclude.Include.NON_EMPTY) Map<String, String> metadata,
            @Nullable Instant at,
            @JsonProperty("final") @Nullable Boolean isFinal) {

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
                    account.opening().metadata().pairs(),
                    null,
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
                    account.opening().metadata().pairs(),
                    at,
                    past.isFinal());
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

    record Changes(List<AccountChange> changes, @Nullable Long next) {}

    @PostMapping("/accounts")
    @Parameters(lenient = true)
    CompletableFuture<Reply> open(Request request) {
        Account wanted = allowed(request, request.body(RequestParsers::account));
        String root = request.root();
        return ledger.accounts()
                .open(wanted, request.sender(), request.arrival())
                .thenApply(answer -> opened(wanted, answer, root, true));
    }

    @PostMapping("/accounts/bulk")
    CompletableFuture<Reply> openInBulk(Request request) {
        BulkItems<Account> items = request.body(
                in -> BulkItems.parse(in, "accounts", item -> allowed(request, RequestParsers.account(item))));
        List<Command.Open> commands =
                items.admit(request).stream().map(Command.Open::new).toList();
        return ledger.submit(commands, request.sender(), request.arrival())
                .thenApply(answers -> items.reply(
                        answers,
                        (wanted, answer) -> Result.of(wanted.id(), opened(wanted, answer, "", false)),
                        problem -> Result.of(null, problem.reply())));
    }

    private static Account allowed(Request request, Account wanted) {
        request.requireFullRights("overdraftLimit", wanted.overdraftLimit() != 0);
        request.requireFullRights("openingBalance", wanted.openingBalance() != 0);
        return wanted;
    }

    private Reply opened(Account wanted, CommandAnswer answer, String root, boolean listRanges) {
        if (answer instanceof CommandAnswer.Missing) {
            String coming = ledger.ownership().settings().shardOf(wanted.id());
            String ranges = listRanges ? " The ranges are " + ledger.ranges().lastRead() + "." : "";
            if (coming == null) {
                return Problem.of(400, "\"id\" is " + wanted.id() + ", which no shard holds." + ranges)
                        .reply();
            }
            String detail = "The id %s has not been given to shard \"%s\" yet. GET /ops/ranges says why.";
            return Problem.of(503, detail.formatted(wanted.id(), coming)).reply();
        }
        if (!(answer instanceof CommandAnswer.Done done)) {
            return AnswerProblems.of(answer).reply();
        }
        Account stored = done.account().asOpened();
        if (done.changed()) {
            return Reply.at(201, View.of(stored), root + "/accounts/" + stored.id());
        }
        if (stored.equals(wanted)) {
            return Reply.ok(View.of(done.account()));
        }
        String detail = "Account %s was opened with currency %s, openingBalance %s and overdraftLimit %s%s."
                .formatted(
                        stored.id(),
                        stored.currency(),
                        stored.openingBalance(),
                        stored.overdraftLimit(),
                        stored.opening().equals(wanted.opening()) ? "" : ", and with other metadata");
        return Problem.of(409, "account-exists", detail).reply();
    }

    @PatchMapping("/accounts/{id}")
    CompletableFuture<Reply> change(Request request) {
        long account = request.accountId();
        boolean mergePatch = request.headers("Content-Type")
                .toString()
                .toLowerCase(Locale.ROOT)
                .contains("merge-patch");
        Command.Change change = request.body(in -> RequestParsers.change(in, account, mergePatch));
        return ledger.submit(change, request.sender(), request.arrival()).thenApply(answer -> changed(account, answer));
    }

    private static Reply changed(long account, CommandAnswer answer) {
        if (answer instanceof CommandAnswer.Done done) {
            return Reply.ok(View.of(done.account()));
        } else if (answer instanceof CommandAnswer.Refused refused) {
            return AnswerProblems.of(409, refused.refusal()).reply();
        }
        return answer instanceof CommandAnswer.Missing
                ? AnswerProblems.noAccount(account)
                : AnswerProblems.of(answer).reply();
    }

    @GetMapping("/accounts/{id}")
    @Parameters(value = "at", lenient = true)
    CompletableFuture<Reply> find(Request request) {
        long account = request.accountId();
        Instant at = request.query().time("at");
        return at == null
                ? AnswerProblems.ofAccount(account, ledger.accounts().find(account, request.arrival()), View::of)
                : AnswerProblems.ofAccount(
                        account,
                        ledger.statements().at(account, Micros.of(at), request.arrival()),
                        past -> View.of(past, at));
    }

    @GetMapping("/accounts/{id}/changes")
    @Parameters({"after", "limit"})
    CompletableFuture<Reply> changes(Request request) {
        long account = request.accountId();
        QueryInput query = request.query();
        return AnswerProblems.ofAccount(
                account,
                ledger.accounts().changes(account, query.after(), query.limit(), request.arrival()),
                page -> new Changes(page.items(), page.next(AccountChange::sequence)));
    }
}
