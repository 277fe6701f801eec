package dev.handfast.service.http;

import static dev.handfast.service.http.BadRequestException.quote;

import java.nio.CharBuffer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import tools.jackson.core.JacksonException;
import tools.jackson.core.JsonParser;
import tools.jackson.core.JsonToken;
import tools.jackson.core.ObjectReadContext;
import tools.jackson.core.StreamReadConstraints;
import tools.jackson.core.TokenStreamContext;
import tools.jackson.core.TokenStreamLocation;
import tools.jackson.core.exc.StreamConstraintsException;
import tools.jackson.core.exc.UnexpectedEndOfInputException;
import tools.jackson.core.json.JsonFactory;

/** A strict cursor over a JSON body. It converts nothing silently, and each complaint names the place. */
public final class JsonInput {

    static final int MAX_DEPTH = 10;

    private static final JsonFactory FACTORY = JsonFactory.builder()
            .streamReadConstraints(
                    StreamReadConstraints.builder().maxNestingDepth(MAX_DEPTH).build())
            .build();

    private final JsonParser parser;

    private JsonInput(JsonParser parser) {
        this.parser = parser;
    }

    /** The reader starts on the first token. Broken JSON is reported in preference to whatever the reader dislikes. */
    public static <T> T parse(CharBuffer text, Function<JsonInput, T> reader) {
        try (JsonParser parser =
                FACTORY.createParser(ObjectReadContext.empty(), text.array(), text.position(), text.remaining())) {
            if (parser.nextToken() == null) {
                throw new BadRequestException("The body is empty. It must be a JSON object.");
            }
            JsonInput input = new JsonInput(parser);
            T value;
            try {
                value = reader.apply(input);
            } catch (BadRequestException e) {
                input.skipTo(0);
                throw e;
            }
            if (parser.nextToken() != null) {
                throw new BadRequestException(
                        "The body goes on after its JSON value" + at(parser.currentTokenLocation()) + ".");
            }
            return value;
        } catch (JacksonException e) {
            throw new BadRequestException(explain(e));
        }
    }

    private static String explain(JacksonException e) {
        String message = String.valueOf(e.getOriginalMessage());
        if (e instanceof StreamConstraintsException) {
            return message.contains("nesting")
                    ? "The body has more than " + MAX_DEPTH + " levels of nesting."
                    : "The body has a number or a field name that is far too long.";
        }
        String cause = e instanceof UnexpectedEndOfInputException
                ? "it ends too early"
                : BadRequestException.printable(
                        message.replaceFirst("(?s)\\s*(\\(for |\\(not recognized|: enable ).*", ""), 200);
        return "The body is not valid JSON" + at(e.getLocation()) + ": " + cause + ".";
    }

    private static String at(@Nullable TokenStreamLocation place) {
        return place == null ? "" : " at line " + place.getLineNr() + ", column " + place.getColumnNr();
    }

    /** How many objects and arrays are open. */
    public int depth() {
        return parser.streamReadContext().getNestingDepth();
    }

    /** Abandons whatever is open below this depth. */
    public void skipTo(int depth) {
        boolean more = true;
        while (more && depth() > depth) {
            more = parser.nextToken() != null;
        }
    }

    public boolean isArray() {
        return parser.currentToken() == JsonToken.START_ARRAY;
    }

    public void expectArray() {
        if (!isArray()) {
            throw invalid("must be an array, and is " + kind() + ".");
        }
    }

    /** Moves to the array's next value, if there is one. */
    public boolean nextElement() {
        return parser.nextToken() != JsonToken.END_ARRAY;
    }

    /** Starts on an object that may have these fields, each once. */
    public Fields object(List<String> names) {
        if (parser.currentToken() != JsonToken.START_OBJECT) {
            throw invalid("must be a JSON object, and is " + kind() + ".");
        }
        return new Fields(names);
    }

    /** An object with names of the sender's choice, each once, and with texts for values. */
    public Map<String, String> texts(int maxNames, int maxNameLength) {
        object(List.of());
        Map<String, String> texts = new HashMap<>();
        for (String name = parser.nextName(); name != null; name = parser.nextName()) {
            String complaint = InputRules.checkText(name, 1, maxNameLength);
            if (complaint != null) {
                throw invalid("is a name, which " + complaint);
            }
            if (texts.size() == maxNames) {
                throw invalid("is one too many: there may be " + maxNames + " names.");
            }
            parser.nextToken();
            if (texts.put(name, text(0, InputRules.MAX_TEXT_LENGTH)) != null) {
                throw invalid("is given twice.");
            }
        }
        return texts;
    }

    /** The fields of one object. A field that is null counts as absent. */
    public final class Fields {
        private final List<String> names;
        private int seen;
        private int given;

        private Fields(List<String> names) {
            this.names = names;
        }

        /** Moves to the next field's value and returns its name, or returns null at the end of the object. */
        @Nullable
        public String next() {
            for (String name = parser.nextName(); name != null; name = parser.nextName()) {
                int index = names.indexOf(name);
                if (index < 0) {
                    throw invalid("is not a known field. " + FieldSuggestions.advice(name, names));
                }
                if ((seen & (1 << index)) != 0) {
                    throw invalid("is given twice.");
                }
                seen |= 1 << index;
                if (parser.nextToken() != JsonToken.VALUE_NULL) {
                    given |= 1 << index;
                    return name;
                }
            }
            return null;
        }

        public boolean has(String name) {
            return (given & (1 << names.indexOf(name))) != 0;
        }

        public boolean isNull(String name) {
            return (seen & (1 << names.indexOf(name))) != 0 && !has(name);
        }

        /** For use at the end of the object, as is {@link #invalidField}. */
        public void require(String name) {
            if (!has(name)) {
                throw invalidField(name, "is required.");
            }
        }

        public BadRequestException invalidField(String name, String complaint) {
            String parent = path(parser.streamReadContext());
            return new BadRequestException(quote(parent.isEmpty() ? name : parent + "." + name) + " " + complaint);
        }
    }

    /** A whole number, bare or in quotes. */
    public long whole(long least) {
        return whole(least, Long.MAX_VALUE);
    }

    public long whole(long least, long most) {
        JsonToken token = parser.currentToken();
        if (token == JsonToken.VALUE_NUMBER_INT && parser.getNumberType() != JsonParser.NumberType.BIG_INTEGER) {
            long value = parser.getLongValue();
            if (value >= least && value <= most) {
                return value;
            }
        }
        boolean readable = token.isNumeric() || token == JsonToken.VALUE_STRING;
        Long value = readable ? InputRules.whole(parser.getString(), least, most) : null;
        if (value == null) {
            throw invalid(InputRules.notWhole(readable ? quote(parser.getString()) : kind(), least, most));
        }
        return value;
    }

    public boolean flag() {
        if (!parser.currentToken().isBoolean()) {
            throw invalid("must be true or false, and is " + kind() + ".");
        }
        return parser.currentToken() == JsonToken.VALUE_TRUE;
    }

    /** Text without control characters. */
    public String text(int minLength, int maxLength) {
        if (parser.currentToken() != JsonToken.VALUE_STRING) {
            throw invalid("must be text in quotes, and is " + kind() + ".");
        }
        String text = parser.getString();
        String complaint = InputRules.checkText(text, minLength, maxLength);
        if (complaint != null) {
            throw invalid(complaint);
        }
        return text;
    }

    /** A complaint about the current value. */
    public BadRequestException invalid(String complaint) {
        TokenStreamContext context = parser.streamReadContext();
        String path = path(parser.currentToken().isStructStart() ? context.getParent() : context);
        return new BadRequestException((path.isEmpty() ? "The body" : quote(path)) + " " + complaint);
    }

    private static String path(TokenStreamContext context) {
        if (context.inRoot()) {
            return "";
        }
        String parent = path(context.getParent());
        if (context.inArray()) {
            return parent + "[" + context.getCurrentIndex() + "]";
        }
        return parent.isEmpty() ? context.currentName() : parent + "." + context.currentName();
    }

    private String kind() {
        return switch (parser.currentToken()) {
            case START_OBJECT -> "an object";
            case START_ARRAY -> "an array";
            case VALUE_STRING -> "text";
            case VALUE_NUMBER_INT, VALUE_NUMBER_FLOAT -> "a number";
            default -> parser.getString();
        };
    }
}
