package dev.handfast.service.http;

import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.util.Objects;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutionException;
import org.apache.tomcat.util.http.InvalidParameterException;
import org.springframework.web.ErrorResponse;
import org.springframework.web.HttpMediaTypeNotAcceptableException;
import org.springframework.web.bind.annotation.ExceptionHandler;
import org.springframework.web.bind.annotation.RestControllerAdvice;
import org.springframework.web.util.DisconnectedClientHelper;

/** Turns every failure inside Spring MVC into a problem document. */
@RestControllerAdvice
final class ProblemHandler {

    private static final System.Logger LOG = System.getLogger(ProblemHandler.class.getName());

    @ExceptionHandler
    void handle(Exception failure, HttpServletResponse response) throws IOException {
        if (failure instanceof CutShortException cut) {
            // The web server then drops the connection, so that no client takes the part for the whole.
            throw cut;
        }

        if (response.isCommitted() || DisconnectedClientHelper.isClientDisconnectedException(failure)) {
            return;
        }
        if (failure instanceof ErrorResponse error) {
            error.getHeaders().forEach((name, values) -> response.setHeader(name, String.join(", ", values)));
        }
        of(failure).reply().writeTo(response);
    }

    static Problem of(Throwable failure) {
        if ((failure instanceof CompletionException || failure instanceof ExecutionException)
                && failure.getCause() != null) {
            return of(failure.getCause());
        }
        String message = String.valueOf(failure.getMessage());
        if (failure instanceof BadRequestException bad) {
            return bad.problem();
        } else if (failure instanceof ConflictException refused) {
            return Problem.of(409, refused.code(), message);
        } else if (failure instanceof UnavailableException) {
            return Problem.of(503, message);
        } else if (failure instanceof OutcomeUnknownException) {
            return Problem.of(504, message);
        } else if (failure instanceof InvalidParameterException) {
            return Problem.of(400, "The query string is not well-formed.");
        } else if (failure instanceof HttpMediaTypeNotAcceptableException) {
            return Problem.of(406, "The Accept header allows nothing that this route produces. Use application/json.");
        } else if (failure instanceof ErrorResponse error) {
            int status = error.getStatusCode().value();
            String detail = Objects.requireNonNullElse(error.getBody().getDetail(), "The request cannot be served.");
            return Problem.of(status, status == 404 ? "There is no such route. /v3/api-docs lists them." : detail);
        }
        LOG.log(Level.ERROR, "A request failed unexpectedly", failure);
        return Problem.of(
                500, "The service failed unexpectedly, and its log says why. A retry with the same key is safe.");
    }
}
