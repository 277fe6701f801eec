package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.Refusal;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferAnswer;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** How transfers and their answers look in JSON. */
final class TransferViews {

    /** A transfer with one leg also shows that leg's fields, as it was sent. */
    @JsonInclude(JsonInclude.Include.NON_NULL)
    public record View(
            String id,
            @Nullable String status,
            @Nullable Long from,
            @Nullable Long to,
            @Nullable Long amount,
            List<Leg> legs,
            @Nullable String reference,
            @Nullable String key,
            Instant time,
            @Nullable String code,
            @Nullable String detail) {}

    /** One answer in a bulk reply. */
    @JsonInclude(JsonInclude.Include.NON_NULL)
    record Result(
            int httpStatus,
            @Nullable String key,
            @Nullable String id,
            @Nullable String status,
            @Nullable String code,
            @Nullable String detail,
            boolean replayed) {}

    private TransferViews() {}

    static View view(Transfer transfer, @Nullable String status) {
        TransferRequest request = transfer.request();
        Leg only = request.legs().size() == 1 ? request.legs().get(0) : null;
        Refusal refusal = transfer.refusal();
        return new View(
                transfer.id(),
                refusal == null ? status : "REFUSED",
                only == null ? null : only.from(),
                only == null ? null : only.to(),
                only == null ? null : only.amount(),
                request.legs(),
                request.reference(),
                request.key(),
                transfer.time(),
                refusal == null ? null : refusal.reason().code(),
                refusal == null ? null : refusal.detail());
    }

    static String status(boolean everywhere) {
        return everywhere ? "COMMITTED" : "COMMITTING";
    }

    static Reply reply(TransferAnswer answer, String root) {
        Reply reply = answer instanceof TransferAnswer.Applied applied
                ? new Reply(
                        httpStatus(applied),
                        view(applied.transfer(), status(applied.everywhere())),
                        Map.of(
                                "Location",
                                root + "/transfers/" + applied.transfer().id()))
                : problem(answer).reply();
        if (!isReplayed(answer)) {
            return reply;
        }
        Map<String, String> headers = new HashMap<>(reply.headers());
        headers.put("Idempotent-Replayed", "true");
        return new Reply(reply.status(), reply.body(), headers);
    }

    static Result result(@Nullable String key, TransferAnswer answer) {
        if (answer instanceof TransferAnswer.Applied applied) {
            return new Result(
                    httpStatus(applied),
                    key,
                    applied.transfer().id(),
                    status(applied.everywhere()),
                    null,
                    null,
                    applied.replayed());
        }
        return result(key, problem(answer), isReplayed(answer));
    }

    static Result result(@Nullable String key, Problem problem, boolean replayed) {
        return new Result(problem.status(), key, problem.id(), null, problem.code(), problem.detail(), replayed);
    }

    private static int httpStatus(TransferAnswer.Applied applied) {
        return applied.everywhere() ? 201 : 202;
    }

    private static boolean isReplayed(TransferAnswer answer) {
        return (answer instanceof TransferAnswer.Applied applied && applied.replayed())
                || (answer instanceof TransferAnswer.Refused refused && refused.replayed());
    }

    private static Problem problem(TransferAnswer answer) {
        if (answer instanceof TransferAnswer.Refused refused) {
            return Problem.of(
                            422,
                            refused.refusal().reason().code(),
                            refused.refusal().detail())
                    .about(refused.id());
        } else if (answer instanceof TransferAnswer.KeyReused) {
            return Problem.of(
                    422, "key-reused", "The paying account has used this key for a transfer with other values.");
        } else if (answer instanceof TransferAnswer.NotStorable notStorable) {
            return Problem.of(422, "not-storable", notStorable.reason());
        } else if (answer instanceof TransferAnswer.InProgress) {
            return Problem.of(
                    409, "in-progress", "An earlier attempt with this key has not ended. Retry with the same key.");
        } else if (answer instanceof TransferAnswer.NotApplied notApplied) {
            return Problem.of(503, notApplied.reason() + " This attempt changed nothing. Retry with the same key.");
        } else if (answer instanceof TransferAnswer.Unknown unknown) {
            return Problem.of(504, "The transfer may have been applied. Retry with the same key, or look up its id.")
                    .about(unknown.id());
        }
        throw new IllegalArgumentException("Not a problem: " + answer.getClass());
    }
}
