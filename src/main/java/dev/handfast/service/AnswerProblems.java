package dev.handfast.service;

import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** The problem documents for the answers that any command can get. */
final class AnswerProblems {

    private AnswerProblems() {}

    static Problem of(CommandAnswer answer) {
        if (answer instanceof CommandAnswer.Refused refused) {
            return of(422, refused.refusal()).about(refused.id());
        } else if (answer instanceof CommandAnswer.KeyReused reused) {
            return of(reused);
        } else if (answer instanceof CommandAnswer.NotStorable notStorable) {
            return Problem.of(422, "not-storable", notStorable.reason());
        } else if (answer instanceof CommandAnswer.InProgress) {
            return Problem.of(
                    409, "in-progress", "An earlier attempt with this key has not ended. Retry with the same key.");
        } else if (answer instanceof CommandAnswer.NotApplied notApplied) {
            String advice = "This attempt changed nothing. Send it again, with the same key if it has one.";
            return Problem.of(503, notApplied.reason() + " " + advice);
        } else if (answer instanceof CommandAnswer.Unknown unknown) {
            String detail = unknown.id() == null
                    ? "The change may have been made. Send the same request again to find out."
                    : "It may have been applied. Retry with the same key, or look up its id.";
            return Problem.of(504, detail).about(unknown.id());
        }
        throw new IllegalArgumentException("Not a problem: " + answer.getClass());
    }

    private static Problem of(CommandAnswer.KeyReused reused) {
        Transfer earlier = reused.earlier();
        String used = "This key has been used for a request with other values";
        if (earlier.id().isEmpty()) {
            return Problem.of(422, "key-reused", used + ", in the same dry run.");
        }
        boolean refused = earlier.refusal() != null;
        String detail = used
                + (refused
                        ? ", which was refused."
                        : ", which was carried out. Under a new key, this one would be carried out as well.");
        return Problem.of(422, "key-reused", detail)
                .about(earlier.id(), refused ? "REFUSED" : TransferViews.status(reused.everywhere()));
    }

    static Problem of(int status, Refusal refusal) {
        return Problem.of(status, refusal.reason().code(), refusal.detail());
    }

    static boolean isReplayed(CommandAnswer answer) {
        return (answer instanceof CommandAnswer.Applied applied && applied.replayed())
                || (answer instanceof CommandAnswer.Refused refused && refused.replayed())
                || (answer instanceof CommandAnswer.WouldApply rehearsed && rehearsed.replayed());
    }

    /** Adds the header that marks a replay, if the answer is one. */
    static Reply marked(Reply reply, CommandAnswer answer) {
        return isReplayed(answer) ? reply.with("Idempotent-Replayed", "true") : reply;
    }

    /** The view of what was found of an account, or else its 404. */
    static <T> CompletableFuture<Reply> ofAccount(
            long id, CompletableFuture<Optional<T>> read, Function<T, Object> view) {
        return read.thenApply(found -> found.map(view).map(Reply::ok).orElseGet(() -> noAccount(id)));
    }

    static Reply noAccount(long id) {
        return Problem.of(404, "Account " + id + " does not exist.").reply();
    }
}
