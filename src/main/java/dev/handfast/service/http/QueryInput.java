package dev.handfast.service.http;

import static dev.handfast.service.http.BadRequestException.quote;

import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** The parameters in a request's URL. Each may be given once. */
public final class QueryInput {

    private static final int MAX_PAGE = 1_000;
    private static final int USUAL_PAGE = 100;

    private final Map<String, String> values = new HashMap<>();

    /** Reads the query itself, since the web server would add the fields of a body that is sent as a form. */
    QueryInput(@Nullable String query, @Nullable Parameters known) {
        List<String> names = known == null ? List.of() : List.of(known.value());
        boolean strict = known == null || !known.lenient();
        for (String pair : query == null ? new String[0] : query.split("&", -1)) {
            int equals = pair.indexOf('=');
            String name = decode(equals < 0 ? pair : pair.substring(0, equals));
            if (names.contains(name)
                    || (name.contains(".") && names.contains(name.substring(0, name.indexOf('.')) + ".NAME"))) {
                // Other bytes would be replaced, and a search would then find nothing.
                if (decode(pair.replaceAll("(?i)%EF%BF%BD", "")).indexOf(0xFFFD) >= 0) {
                    throw invalid(name, "must be encoded in UTF-8.");
                }
                if (values.put(name, equals < 0 ? "" : decode(pair.substring(equals + 1))) != null) {
                    throw invalid(name, "is given twice.");
                }
            } else if (!name.isEmpty()) {
                checkUnknown(name, names, strict);
            }
        }
    }

    private static void checkUnknown(String name, List<String> names, boolean strict) {
        String plain = name.replaceAll("[^A-Za-z]", "");
        for (String known : names) {
            if (known.equalsIgnoreCase(plain) || (known.length() > 4 && FieldSuggestions.edits(known, plain) == 1)) {
                throw invalid(name, "is not a known parameter. Did you mean " + quote(known) + "?");
            }
        }
        if (ParameterWords.isTrialRun(name)) {
            throw ParameterWords.noTrialRun(name);
        }
        // A route with parameters is one whose answer could come in another format.
        if (strict || ParameterWords.isMeaningful(name) || (plain.equalsIgnoreCase("format") && !names.isEmpty())) {
            String known =
                    names.isEmpty() ? "This route has none." : "The parameters are " + String.join(", ", names) + ".";
            throw invalid(name, "is not a known parameter. " + known);
        }
    }

    private static String decode(String text) {
        try {
            return URLDecoder.decode(text, StandardCharsets.UTF_8);
        } catch (IllegalArgumentException e) {
            throw new BadRequestException("The query string is not well-formed at " + quote(text) + ".");
        }
    }

    /** Null if it is absent or empty. */
    public @Nullable String text(String name) {
        String text = values.get(name);
        return text == null || text.isEmpty() ? null : text;
    }

    /** The parameters whose names begin with the prefix, by the rest. A route lists them as the prefix and {@code NAME}. */
    public Map<String, String> named(String prefix) {
        return values.entrySet().stream()
                .filter(one -> one.getKey().startsWith(prefix))
                .collect(Collectors.toMap(one -> one.getKey().substring(prefix.length()), Map.Entry::getValue));
    }

    public long number(String name, long least, long most, long otherwise) {
        String text = text(name);
        return text == null ? otherwise : InputRules.parameter(name, text, least, most);
    }

    /** The number that a page follows, or 0 for the first. */
    public long after() {
        return number("after", 0, Long.MAX_VALUE, 0);
    }

    /** The size of a page. */
    public int limit() {
        return (int) number("limit", 1, MAX_PAGE, USUAL_PAGE);
    }

    /** Whether it has the second of its two values, in any letter case, and not the usual one. */
    public boolean is(String name, String usual, String other) {
        String text = values.getOrDefault(name, usual);
        if (!text.equalsIgnoreCase(usual) && !text.equalsIgnoreCase(other)) {
            throw invalid(name, "must be " + usual + " or " + other + ", and is " + quote(text) + ".");
        }
        return text.equalsIgnoreCase(other);
    }

    public @Nullable Instant time(String name) {
        String text = values.get(name);
        return text == null ? null : TimeInput.parse(name, text);
    }

    public static BadRequestException invalid(String name, String complaint) {
        return new BadRequestException(quote(name) + " " + complaint);
    }
}
