package dev.handfast.ledger.model;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.Optional;
import java.util.function.Function;
import java.util.zip.CRC32C;

/** Wraps a cursor for a URL, with a version and a checksum, so that one which is damaged is not taken for another. */
public final class Sealed {
    private static final byte VERSION = 1;

    private Sealed() {}

    public static String seal(String text) {
        byte[] bytes = text.getBytes(StandardCharsets.UTF_8);
        CRC32C sum = new CRC32C();
        sum.update(bytes);
        ByteBuffer all = ByteBuffer.allocate(5 + bytes.length)
                .put(VERSION)
                .putInt((int) sum.getValue())
                .put(bytes);
        return Base64.getUrlEncoder().withoutPadding().encodeToString(all.array());
    }

    /** Empty unless it is just as {@link #seal} has made it, and the reader takes its text. */
    public static <T> Optional<T> open(String sealed, Function<String, T> reader) {
        try {
            byte[] all = Base64.getUrlDecoder().decode(sealed);
            String text = new String(all, 5, all.length - 5, StandardCharsets.UTF_8);
            return seal(text).equals(sealed) ? Optional.of(reader.apply(text)) : Optional.empty();
        } catch (IllegalArgumentException | IndexOutOfBoundsException damaged) {
            return Optional.empty();
        }
    }
}
