package dev.handfast.service.http;

import static dev.handfast.service.http.BadRequestException.quote;

import jakarta.servlet.http.HttpServletRequest;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.nio.charset.CharsetDecoder;
import java.nio.charset.CoderResult;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import org.springframework.http.InvalidMediaTypeException;
import org.springframework.http.MediaType;

/** The one place where the bytes of a request become text. */
public final class BodyReader {

    public static final int MAX_BYTES = 4 << 20;

    static final String INCOMPLETE = "The body did not arrive in full, or not in time. Nothing was done.";

    private static final Charset UTF_32BE = Charset.forName("UTF-32BE");
    private static final Charset UTF_32LE = Charset.forName("UTF-32LE");
    private static final char BYTE_ORDER_MARK = 0xFEFF;

    private BodyReader() {}

    /** Waits for the whole body, which {@link LimitedProtocol} ends in time. */
    static ByteBuffer receive(HttpServletRequest request, AdmissionControl.Ticket ticket) {
        long length = request.getContentLengthLong();
        if (length > MAX_BYTES) {
            throw tooLarge();
        }
        try {
            return isAbsent(request) ? ByteBuffer.allocate(0) : bytes(request.getInputStream(), (int) length, ticket);
        } catch (IOException e) {
            throw new BadRequestException(INCOMPLETE);
        }
    }

    private static boolean isAbsent(HttpServletRequest request) {
        long length = request.getContentLengthLong();
        return length <= 0
                && request.getHeader("Transfer-Encoding") == null
                && (length == 0 || request.getProtocol().startsWith("HTTP/1"));
    }

    static CharBuffer read(HttpServletRequest request, ByteBuffer body) {
        Charset declared = declaredCharset(request.getContentType());
        String compression = request.getHeader("Content-Encoding");
        if (compression != null && !compression.equalsIgnoreCase("identity")) {
            throw new BadRequestException(
                    415, "Content-Encoding " + quote(compression) + " is not supported. Send the body as it is.");
        }
        return decode(body, declared);
    }

    static CharBuffer readOptional(HttpServletRequest request, ByteBuffer body) {
        CharBuffer text = isAbsent(request) ? CharBuffer.allocate(0) : read(request, body);
        return text.chars().allMatch(Character::isWhitespace) ? CharBuffer.wrap(new char[] {'{', '}'}) : text;
    }

    /** Memory is taken as the bytes arrive, so a length that is merely announced costs nothing. */
    private static ByteBuffer bytes(InputStream in, int announced, AdmissionControl.Ticket ticket) throws IOException {
        int most = announced < 0 ? MAX_BYTES + 1 : announced;
        byte[] bytes = new byte[Math.min(most, AdmissionControl.FREE_BYTES)];
        int size = in.readNBytes(bytes, 0, bytes.length);
        while (size == bytes.length && size < most) {
            int larger = Math.min(most, size * 4);
            ticket.reserve(larger);
            bytes = Arrays.copyOf(bytes, larger);
            size += in.readNBytes(bytes, size, larger - size);
        }
        if (size > MAX_BYTES) {
            throw tooLarge();
        }
        return ByteBuffer.wrap(bytes, 0, size);
    }

    private static BadRequestException tooLarge() {
        return new BadRequestException(413, "The body is larger than the limit of 4 MiB.");
    }

    /** Other types are refused even if they hold JSON, since any web page can make a browser send them. */
    public static Charset declaredCharset(@Nullable String contentType) {
        if (MediaType.APPLICATION_JSON_VALUE.equals(contentType)) {
            return StandardCharsets.UTF_8;
        }
        if (contentType == null) {
            throw new BadRequestException(415, "The Content-Type header is missing. Set it to application/json.");
        }
        try {
            MediaType type = MediaType.parseMediaType(contentType);
            if (type.getType().equals("application")
                    && (type.getSubtype().equals("json") || "json".equals(type.getSubtypeSuffix()))) {
                return Objects.requireNonNullElse(type.getCharset(), StandardCharsets.UTF_8);
            }
        } catch (InvalidMediaTypeException e) {
            throw new BadRequestException(
                    415,
                    "Content-Type " + quote(contentType)
                            + " is ill-formed or has an unknown charset. Set it to application/json.");
        }
        throw new BadRequestException(
                415, "Content-Type " + quote(contentType) + " is not supported. Set it to application/json.");
    }

    public static CharBuffer decode(ByteBuffer bytes, Charset declared) {
        Charset charset = detect(bytes, declared);
        CharsetDecoder decoder = charset.newDecoder();
        CharBuffer text = CharBuffer.allocate((int) Math.ceil(bytes.remaining() * (double) decoder.maxCharsPerByte()));
        CoderResult result = decoder.decode(bytes, text, true);
        if (!result.isUnderflow() || !decoder.flush(text).isUnderflow()) {
            throw new BadRequestException(
                    "The body is not valid " + charset + " at byte " + (bytes.position() + 1)
                            + ". Send UTF-8, or name the encoding, as in Content-Type: application/json; charset=windows-1252.");
        }
        text.flip();
        while (text.hasRemaining() && text.charAt(0) == BYTE_ORDER_MARK) {
            text.get();
        }
        return text;
    }

    /** JSON starts with an ASCII character, so a mark or the zeros around it outrank what the header says. */
    private static Charset detect(ByteBuffer bytes, Charset declared) {
        if (bytes.remaining() < 4) {
            return declared;
        }
        int start = bytes.getInt(0);
        int high = start >>> 16;
        if (high == 0) {
            return UTF_32BE;
        } else if ((start & 0xFFFF) == 0) {
            return UTF_32LE;
        } else if (high == 0xFEFF || high >>> 8 == 0) {
            return StandardCharsets.UTF_16BE;
        } else if (high == 0xFFFE || (high & 0xFF) == 0) {
            return StandardCharsets.UTF_16LE;
        }
        return start >>> 8 == 0xEFBBBF ? StandardCharsets.UTF_8 : declared;
    }
}
