package dev.handfast.service.http;

import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.time.Instant;
import java.util.HashMap;
import java.util.Map;
import java.util.function.IntConsumer;
import org.springframework.http.MediaType;
import tools.jackson.databind.json.JsonMapper;
import tools.jackson.databind.module.SimpleModule;

/** An answer, whose body is written as JSON unless it is {@link Raw}. */
public record Reply(int status, Object body, Map<String, String> headers) {

    /** A body that sets its own content type, and writes itself. */
    public interface Raw {
        void writeTo(HttpServletResponse response) throws IOException;
    }

    public static final JsonMapper JSON = JsonMapper.builder()
            .addModule(new SimpleModule().addSerializer(Instant.class, new TimeSerializer()))
            .build();

    public static Reply ok(Object body) {
        return new Reply(200, body, Map.of());
    }

    public static Reply at(int status, Object body, String location) {
        return new Reply(status, body, Map.of("Location", location));
    }

    public Reply with(String header, String value) {
        Map<String, String> more = new HashMap<>(headers);
        more.put(header, value);
        return new Reply(status, body, more);
    }

    /** The same with its JSON as bytes, whose number goes to the caller. */
    Reply encoded(IntConsumer size) {
        return new Reply(status, raw(size), headers);
    }

    private Raw raw(IntConsumer size) {
        if (body instanceof Raw raw) {
            return raw;
        }
        byte[] bytes = JSON.writeValueAsBytes(body);
        size.accept(bytes.length);
        String type =
                body instanceof Problem ? MediaType.APPLICATION_PROBLEM_JSON_VALUE : MediaType.APPLICATION_JSON_VALUE;
        return response -> {
            response.setContentType(type);
            response.setContentLength(bytes.length);
            response.getOutputStream().write(bytes);
        };
    }

    public void writeTo(HttpServletResponse response) throws IOException {
        response.setStatus(status);
        headers.forEach(response::setHeader);
        raw(size -> {}).writeTo(response);
    }
}
