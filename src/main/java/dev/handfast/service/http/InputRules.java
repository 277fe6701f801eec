package dev.handfast.service.http;

import static dev.handfast.service.http.BadRequestException.quote;

import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** The rules for numbers and text, which are the same in a body, a path, a query and a header. */
public final class InputRules {

    public static final int MAX_TEXT_LENGTH = 255;
    public static final String KEY_HEADER = "Idempotency-Key";

    private static final Pattern DIGITS = Pattern.compile("-?[0-9]{1,40}");
    private static final Pattern ESCAPE = Pattern.compile("\\\\([\"\\\\])");

    /** A quoted key with RFC 8941's parameters, or two headers that a proxy has joined. Each would pass for a new key. */
    private static final Pattern MORE_THAN_A_KEY =
            Pattern.compile("\"(?:[^\"\\\\]|\\\\.)*+\" *[;,].*|([^,]{8,255}), ?\\1");

    private InputRules() {}

    /** Null unless the text is plain digits for a number in the range. */
    static @Nullable Long whole(String text, long least, long most) {
        if (!DIGITS.matcher(text).matches()) {
            return null;
        }
        BigInteger value = new BigInteger(text);
        boolean fits = value.bitLength() < Long.SIZE && value.longValue() >= least && value.longValue() <= most;
        return fits ? value.longValue() : null;
    }

    static String notWhole(String shown, long least, long most) {
        return "must be a whole number from " + least + " to " + most
                + ", with no decimal point, exponent or separator, and is " + shown + ".";
    }

    /** A number in the path or the query. */
    public static long parameter(String name, String text, long least, long most) {
        Long value = whole(text, least, most);
        if (value == null) {
            throw new BadRequestException(quote(name) + " " + notWhole(quote(text), least, most));
        }
        return value;
    }

    /** What is wrong with the text, or null. Lengths count characters, not UTF-16 units. */
    public static @Nullable String checkText(String text, int minLength, int maxLength) {
        int length = 0;
        for (int i = 0; i < text.length(); length++) {
            int c = text.codePointAt(i);
            if (Character.isISOControl(c)) {
                return "must not have control characters, and has U+%04X.".formatted(c);
            }
            if (c >= Character.MIN_SURROGATE && c <= Character.MAX_SURROGATE) {
                return "must be valid Unicode, and has the lone surrogate U+%04X.".formatted(c);
            }
            i += Character.charCount(c);
        }
        return length >= minLength && length <= maxLength
                ? null
                : "must have " + minLength + " to " + maxLength + " characters, and has " + length + ".";
    }

    /** The key that these values of the header give, bare or quoted as in RFC 8941. */
    public static @Nullable String key(List<String> headers) {
        if (headers.isEmpty()) {
            return null;
        }
        if (headers.size() > 1) {
            throw badKey("is given twice.");
        }
        String key = asUtf8(headers.get(0));
        if ((key.contains(",") || key.contains(";"))
                && MORE_THAN_A_KEY.matcher(key).matches()) {
            throw badKey("must be one key, with no parameter or second value after it.");
        }
        if (key.length() >= 2 && key.startsWith("\"") && key.endsWith("\"")) {
            key = ESCAPE.matcher(key.substring(1, key.length() - 1)).replaceAll("$1");
        }
        String complaint = checkText(key, 1, MAX_TEXT_LENGTH);
        if (complaint != null) {
            throw badKey(complaint);
        }
        return key;
    }

    /** Tomcat reads headers as Latin-1, and a key must be the same in a header as in a bulk body. */
    private static String asUtf8(String header) {
        try {
            ByteBuffer bytes = ByteBuffer.wrap(header.getBytes(StandardCharsets.ISO_8859_1));
            return StandardCharsets.UTF_8.newDecoder().decode(bytes).toString();
        } catch (CharacterCodingException e) {
            throw badKey("must be ASCII or UTF-8.");
        }
    }

    private static BadRequestException badKey(String complaint) {
        return new BadRequestException("The " + KEY_HEADER + " header " + complaint);
    }
}
