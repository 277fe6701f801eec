package dev.handfast.service.http;

import com.fasterxml.jackson.annotation.JsonInclude;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.springframework.http.HttpStatus;

/** An RFC 9457 problem document. Clients go by {@code code}; {@code detail} is for people. {@code outcome} is that of the transfer with the {@code id}, where that is an earlier one. {@code next} is a cursor to go on with. */
@JsonInclude(JsonInclude.Include.NON_NULL)
public record Problem(
        String type,
        String title,
        int status,
        String code,
        String detail,
        @Nullable String id,
        @Nullable String outcome,
        @Nullable String next) {

    public static Problem of(int status, String code, String detail) {
        HttpStatus known = HttpStatus.resolve(status);
        return new Problem(
                "about:blank",
                known == null ? "Error" : known.getReasonPhrase(),
                status,
                code,
                detail,
                null,
                null,
                null);
    }

    /** With the code that the status usually has. */
    public static Problem of(int status, String detail) {
        String code = switch (status) {
            case 403 -> "forbidden";
            case 404 -> "not-found";
            case 405 -> "method-not-allowed";
            case 406 -> "not-acceptable";
            case 413 -> "too-large";
            case 500 -> "internal-error";
            case 503 -> "not-applied";
            case 504 -> "outcome-unknown";
            default -> "invalid-request";
        };
        return of(status, code, detail);
    }

    public Problem about(@Nullable String transferId) {
        return about(transferId, null);
    }

    public Problem about(@Nullable String transferId, @Nullable String itsOutcome) {
        return new Problem(type, title, status, code, detail, transferId, itsOutcome, next);
    }

    public Problem goingOnAt(String cursor) {
        return new Problem(type, title, status, code, detail, id, outcome, cursor);
    }

    public Reply reply() {
        boolean retry = status == 503 || status == 504 || code.equals("in-progress");
        return new Reply(status, this, retry ? Map.of("Retry-After", "1") : Map.of());
    }
}
