package dev.handfast.spring.actuator;

import jakarta.servlet.http.HttpServletRequest;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.Type;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.json.JsonParserFactory;
import org.springframework.core.MethodParameter;
import org.springframework.core.Ordered;
import org.springframework.core.annotation.Order;
import org.springframework.http.HttpHeaders;
import org.springframework.http.HttpInputMessage;
import org.springframework.http.ResponseEntity;
import org.springframework.http.converter.HttpMessageConverter;
import org.springframework.web.bind.annotation.ControllerAdvice;
import org.springframework.web.bind.annotation.ExceptionHandler;
import org.springframework.web.context.request.RequestContextHolder;
import org.springframework.web.context.request.ServletRequestAttributes;
import org.springframework.web.servlet.HandlerMapping;
import org.springframework.web.servlet.mvc.method.annotation.RequestBodyAdviceAdapter;

/**
 * Reads a resolution's body on Spring MVC as the service does. Actuator takes only texts, so it would refuse an array of
 * participants, and it would carry out a request whose {@code dryRun} it does not know.
 */
@ControllerAdvice
@Order(Ordered.HIGHEST_PRECEDENCE)
final class ResolutionBodyAdvice extends RequestBodyAdviceAdapter {

    private static final class Malformed extends RuntimeException {
        private static final long serialVersionUID = 1L;

        Malformed(String detail) {
            super(detail);
        }
    }

    /** Actuator reads an empty object from it, and then gets the fields. */
    private record Read(HttpHeaders headers, Map<String, String> fields) implements HttpInputMessage {

        @Override
        public InputStream getBody() {
            return new ByteArrayInputStream("{}".getBytes(StandardCharsets.UTF_8));
        }

        @Override
        public HttpHeaders getHeaders() {
            return headers;
        }
    }

    private static final Set<String> FIELDS = Set.of("outcome", "reason", "participants");
    private static final int MAX_BYTES = 64 * 1024;
    private static final String NOT_AN_OBJECT = "The body must be a JSON object of up to 64 KB.";

    @Override
    public boolean supports(
            MethodParameter parameter, Type target, Class<? extends HttpMessageConverter<?>> converter) {
        return parameter.getDeclaringClass().getName().contains("EndpointHandlerMapping")
                && request().getMethod().equals("POST")
                && String.valueOf(request().getAttribute(HandlerMapping.BEST_MATCHING_PATTERN_ATTRIBUTE))
                        .endsWith("/indoubt/{id}");
    }

    private static HttpServletRequest request() {
        return ((ServletRequestAttributes) RequestContextHolder.currentRequestAttributes()).getRequest();
    }

    @Override
    public HttpInputMessage beforeBodyRead(
            HttpInputMessage body,
            MethodParameter parameter,
            Type target,
            Class<? extends HttpMessageConverter<?>> converter)
            throws IOException {
        Map<String, Object> given;
        try {
            given = JsonParserFactory.getJsonParser()
                    .parseMap(new String(body.getBody().readNBytes(MAX_BYTES), StandardCharsets.UTF_8));
        } catch (IllegalArgumentException notJson) {
            throw new Malformed(NOT_AN_OBJECT);
        }
        if (!FIELDS.containsAll(given.keySet()) || request().getQueryString() != null) {
            throw new Malformed("A resolution has only the fields outcome, reason and participants, and no query.");
        }
        Map<String, String> fields = new HashMap<>();
        given.forEach((name, value) -> fields.put(name, Objects.toString(value, "")));
        return new Read(body.getHeaders(), fields);
    }

    @Override
    public Object afterBodyRead(
            Object empty,
            HttpInputMessage body,
            MethodParameter parameter,
            Type target,
            Class<? extends HttpMessageConverter<?>> converter) {
        return body instanceof Read read ? read.fields() : empty;
    }

    /** Or Actuator would take the fields from the query. */
    @Override
    public Object handleEmptyBody(
            @Nullable Object none,
            HttpInputMessage body,
            MethodParameter parameter,
            Type target,
            Class<? extends HttpMessageConverter<?>> converter) {
        throw new Malformed(NOT_AN_OBJECT);
    }

    @ExceptionHandler
    ResponseEntity<InDoubtWebEndpoint.Problem> refuse(Malformed request) {
        return ResponseEntity.badRequest()
                .body(new InDoubtWebEndpoint.Problem(400, String.valueOf(request.getMessage())));
    }
}
