package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonProperty;
import dev.handfast.ledger.lookups.TransferLookups;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** How transfers and their answers look in JSON. */
final class TransferViews {

    /** A transfer with one leg also shows that leg's fields, as it was sent. */
    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record View(
            @Nullable String id,
            @Nullable String status,
            @Nullable Long from,
            @Nullable Long to,
            @Nullable Long amount,
            List<LegView> legs,
            @Nullable String reference,
            @Nullable String key,
            @JsonInclude(JsonInclude.Include.NON_EMPTY) Map<String, String> metadata,
            @Nullable Boolean force,
            Instant time,
            @Nullable String code,
            @Nullable String detail,
            @Nullable String hold,
            @JsonProperty("final") @Nullable Boolean isFinal,
            @Nullable String reverses,
            @Nullable Long reversed,
            @Nullable List<String> reversals) {}

    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record LegView(
            long from, long to, long amount, @Nullable Long reversed) {}

    /** One answer in a bulk reply. */
    @JsonInclude(JsonInclude.Include.NON_NULL)
    record Result(
            int httpStatus,
            @Nullable String key,
            @Nullable String id,
            @Nullable String status,
            @Nullable String code,
            @Nullable String detail,
            @Nullable String outcome,
            boolean replayed) {}

    private static final String WOULD_COMMIT = "WOULD_COMMIT";

    private TransferViews() {}

    static View view(Transfer transfer, @Nullable String status) {
        return view(transfer, status, Reversed.NOTHING, false, List.of());
    }

    static View view(TransferLookups.Found found, boolean hasOneTotal) {
        return view(found.transfer(), status(found.everywhere()), found.reversed(), hasOneTotal, found.reversals());
    }

    private static View view(
            Transfer transfer,
            @Nullable String status,
            Reversed reversed,
            boolean hasOneTotal,
            List<Reversal> reversals) {
        TransferRequest request = transfer.request();
        Leg only = request.legs().size() == 1 ? request.legs().get(0) : null;
        Refusal refusal = transfer.refusal();
        List<LegView> legs = new ArrayList<>(request.legs().size());
        for (Leg leg : request.legs()) {
            legs.add(new LegView(
                    leg.from(),
                    leg.to(),
                    leg.amount(),
                    reversed.total() == 0 ? null : reversed.ofLeg(request.legs(), legs.size())));
        }
        return new View(
                transfer.id().isEmpty() ? null : transfer.id(),
                refusal == null ? status : "REFUSED",
                only == null ? null : only.from(),
                only == null ? null : only.to(),
                only == null ? null : only.amount(),
                legs,
                request.reference(),
                request.key(),
                request.metadata().pairs(),
                request.forced() ? true : null,
                transfer.time(),
                refusal == null ? null : refusal.reason().code(),
                refusal == null ? null : refusal.detail(),
                request.subject(Purpose.Kind.CAPTURE),
                (request.purpose() != null && request.purpose().keepsRest()) ? false : null,
                request.subject(Purpose.Kind.REVERSAL),
                (reversed.total() == 0 || !hasOneTotal) ? null : reversed.total(),
                reversals.isEmpty()
                        ? null
                        : reversals.stream().map(Reversal::transferId).toList());
    }

    static String status(boolean everywhere) {
        return everywhere ? "COMMITTED" : "COMMITTING";
    }

    static Reply reply(CommandAnswer answer, boolean dryRun, String root) {
        Reply reply;
        if (answer instanceof CommandAnswer.Applied applied) {
            View view = view(applied.transfer(), status(applied.everywhere()));
            reply = Reply.at(
                    httpStatus(applied, dryRun),
                    view,
                    root + "/transfers/" + applied.transfer().id());
        } else if (answer instanceof CommandAnswer.WouldApply rehearsed) {
            reply = Reply.ok(view(rehearsed.transfer(), WOULD_COMMIT));
        } else {
            reply = AnswerProblems.of(answer).reply();
        }
        return AnswerProblems.marked(reply, answer);
    }

    static Result result(@Nullable String key, CommandAnswer answer, boolean dryRun) {
        if (answer instanceof CommandAnswer.Applied applied) {
            String id = applied.transfer().id();
            String status = status(applied.everywhere());
            return new Result(httpStatus(applied, dryRun), key, id, status, null, null, null, applied.replayed());
        } else if (answer instanceof CommandAnswer.WouldApply rehearsed) {
            return new Result(200, key, null, WOULD_COMMIT, null, null, null, rehearsed.replayed());
        }
        return result(key, AnswerProblems.of(answer), AnswerProblems.isReplayed(answer));
    }

    static Result result(@Nullable String key, Problem problem, boolean replayed) {
        return new Result(
                problem.status(),
                key,
                problem.id(),
                null,
                problem.code(),
                problem.detail(),
                problem.outcome(),
                replayed);
    }

    private static int httpStatus(CommandAnswer.Applied applied, boolean dryRun) {
        return dryRun ? 200 : applied.everywhere() ? 201 : 202;
    }
}
