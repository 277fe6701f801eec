package dev.handfast.service.http;

import static dev.handfast.service.http.BadRequestException.quote;

import java.time.DateTimeException;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalTime;
import java.time.ZoneOffset;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Reads a time as RFC 3339 has it, or a date. It also takes the forms of ISO 8601 that can mean nothing else. */
final class TimeInput {

    /** A space before the offset is a plus sign that the URL has not kept. */
    private static final Pattern FORM = Pattern.compile("(?<date>[0-9]{4}-[0-9]{2}-[0-9]{2})"
            + "(?:[Tt ](?<minute>[0-9]{2}:[0-9]{2})(?::(?<second>[0-5][0-9]|60)(?:[.,](?<fraction>[0-9]{1,30}))?)?"
            + "(?<offset> ?(?:[Zz]|(?<sign>[-+ ])(?<hours>[01][0-9]|2[0-3])(?::?(?<minutes>[0-5][0-9]))?))?)?");

    private static final int NANO_DIGITS = 9;

    private TimeInput() {}

    static Instant parse(String name, String text) {
        Matcher parts = FORM.matcher(text);
        if (!parts.matches()) {
            throw QueryInput.invalid(
                    name,
                    "must be a date such as 2027-03-01, or a time such as 2027-03-01T09:30:00Z, and is " + quote(text)
                            + ".");
        }
        String minute = parts.group("minute");
        if (minute != null && parts.group("offset") == null) {
            throw QueryInput.invalid(
                    name, "has no offset, and so names no moment. End it with Z for UTC, or with one such as +01:00.");
        }
        try {
            long offset = 3_600 * number(parts.group("hours")) + 60 * number(parts.group("minutes"));
            String fraction = Objects.requireNonNullElse(parts.group("fraction"), "") + "0".repeat(NANO_DIGITS);
            return LocalDate.parse(parts.group("date"))
                    .atTime(minute == null ? LocalTime.MIDNIGHT : LocalTime.parse(minute))
                    .toInstant(ZoneOffset.UTC)
                    .plusSeconds(number(parts.group("second")) + ("-".equals(parts.group("sign")) ? offset : -offset))
                    .plusNanos(number(fraction.substring(0, NANO_DIGITS)));
        } catch (DateTimeException e) {
            throw QueryInput.invalid(name, "is " + quote(text) + ", and there is no such day or time of day.");
        }
    }

    private static long number(@Nullable String digits) {
        return digits == null ? 0 : Long.parseLong(digits);
    }
}
