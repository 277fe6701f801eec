package dev.handfast.rig;

import java.net.http.HttpHeaders;
import java.util.Arrays;
import java.util.Map;
import tools.jackson.databind.JsonNode;
import tools.jackson.databind.json.JsonMapper;

/** What the service answered, or, with the status {@link #NONE}, why it did not. */
public record Answer(int status, HttpHeaders headers, String body) {

    public static final int NONE = 0;

    static Answer none(Throwable cause) {
        return new Answer(NONE, HttpHeaders.of(Map.of(), (name, value) -> true), cause.toString());
    }

    public JsonNode json() {
        return JsonMapper.shared().readTree(body);
    }

    /** A top-level field of the body, or the empty string. */
    public String text(String field) {
        return json().path(field).asString("");
    }

    /** Whether a transfer was promised to be applied. */
    public boolean isSuccess() {
        return status == 201 || status == 202;
    }

    /** Whether the attempt may or may not have applied a transfer. */
    public boolean isUnknown() {
        return status == NONE || status == 504;
    }

    public boolean isReplay() {
        return headers.allValues("Idempotent-Replayed").contains("true");
    }

    /** Requires one of these statuses. */
    public Answer expect(int... statuses) {
        for (int expected : statuses) {
            if (status == expected) {
                return this;
            }
        }
        throw new AssertionError("Expected a status in " + Arrays.toString(statuses) + ", but got " + this);
    }

    @Override
    public String toString() {
        return status + " " + body;
    }
}
