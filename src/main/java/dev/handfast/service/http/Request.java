package dev.handfast.service.http;

import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.MappingMatch;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.Principal;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.springframework.web.servlet.HandlerMapping;

/** All that a route knows of its request, which has been admitted and whose parameters have been checked. */
public final class Request {

    /** In JSON or in a form. */
    private static final Pattern FIELD_NAME = Pattern.compile("\\b([\\w-]{1,40})\"?\\s{0,9}[:=]");

    private final HttpServletRequest http;
    private final long arrivalNanos;
    private final AdmissionControl.Ticket ticket;
    private final QueryInput query;
    private final ByteBuffer body;

    Request(
            HttpServletRequest http,
            long arrivalNanos,
            AdmissionControl.Ticket ticket,
            QueryInput query,
            ByteBuffer body) {
        this.body = body;
        this.http = http;
        this.arrivalNanos = arrivalNanos;
        this.ticket = ticket;
        this.query = query;
    }

    /** The time from which its deadline runs. */
    public long arrival() {
        return arrivalNanos;
    }

    public QueryInput query() {
        return query;
    }

    /** The one variable in the route's path. */
    public String id() {
        Map<?, ?> variables = (Map<?, ?>) http.getAttribute(HandlerMapping.URI_TEMPLATE_VARIABLES_ATTRIBUTE);
        return (String) variables.values().iterator().next();
    }

    public long accountId() {
        return InputRules.parameter("id", id(), 0, Long.MAX_VALUE);
    }

    public <T> T body(Function<JsonInput, T> reader) {
        return JsonInput.parse(BodyReader.read(http, body), reader);
    }

    /** For a route whose fields are all optional, where no body at all stands for an empty object. */
    public <T> T optionalBody(Function<JsonInput, T> reader) {
        return JsonInput.parse(BodyReader.readOptional(http, body), reader);
    }

    /** For a route that has always let any body pass. */
    public void ignoreBody() {
        for (Matcher name = FIELD_NAME.matcher(StandardCharsets.ISO_8859_1.decode(body)); name.find(); ) {
            if (ParameterWords.isTrialRun(name.group(1))) {
                throw ParameterWords.noTrialRun(name.group(1));
            }
        }
    }

    /** Whether an answer can be sent without a length, and still show where it ends. */
    public boolean takesChunks() {
        return !http.getProtocol().equals("HTTP/1.0");
    }

    /** Makes room for an answer that is larger than the body. */
    public void reserve(long bytes) {
        ticket.reserve(bytes);
    }

    /** Makes room for what a read gathers while it waits for another shard. */
    public void reserveAnswer(long bytes) {
        ticket.reserveAnswer(bytes);
    }

    public List<String> headers(String name) {
        return Collections.list(http.getHeaders(name));
    }

    public @Nullable String key() {
        return InputRules.key(headers(InputRules.KEY_HEADER));
    }

    /** Who is asking, for the record. */
    public String sender() {
        Principal principal = http.getUserPrincipal();
        return principal == null ? "anonymous" : principal.getName();
    }

    /** For a field that makes money, such as a forced debit. Refuses it if it is given, and the token is a mere payer's. */
    public void requireFullRights(String field, boolean given) {
        if (given && http.isUserInRole("PAYER")) {
            throw new BadRequestException(
                    403, "\"" + field + "\" needs the role client or operator, and this token has the role payer.");
        }
    }

    /** What a client must put before a route's path: the context path or a proxy's prefix, and the servlet's path. */
    public String root() {
        return http.getHttpServletMapping().getMappingMatch() == MappingMatch.PATH
                ? http.getContextPath() + http.getServletPath()
                : http.getContextPath();
    }
}
