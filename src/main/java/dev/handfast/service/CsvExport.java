package dev.handfast.service;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.CutShortException;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Semaphore;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.stereotype.Component;
import org.springframework.util.function.SingletonSupplier;
import tools.jackson.databind.ObjectWriter;
import tools.jackson.dataformat.csv.CsvMapper;
import tools.jackson.dataformat.csv.CsvSchema;
import tools.jackson.dataformat.csv.CsvWriteFeature;

/** Streams CSV on the request's thread. It reads a page at a time, and so keeps no connection between. */
@Component
final class CsvExport {
    /** The rows of one page, and what reads the next if there is one. */
    record Rows(List<List<Object>> cells, @Nullable Supplier<Rows> next) {}

    /**
     * What is to be exported. A second reading must give the same rows, unless the answer is sent in chunks.
     *
     * @param isFinal null if it does not end at a time
     */
    record Sheet(String name, String header, @Nullable Boolean isFinal, Rows first) {}

    private static final int MAX_AT_ONCE = 32;
    static final int PAGE = 1_000;

    /** Without it, Excel takes the file for the machine's own encoding. */
    private static final char BYTE_ORDER_MARK = 0xFEFF;

    private static final MediaType CSV = new MediaType("text", "csv");

    /** Where a cell could begin with a formula. Excel splits at semicolons in many countries, whatever the file means. */
    private static final Pattern FORMULA =
            Pattern.compile("(^|;)(?=[\\s\\h\"]*[-=+@\\x{FF0D}\\x{FF1D}\\x{FF0B}\\x{FF20}])");

    private final Semaphore places = new Semaphore(MAX_AT_ONCE);
    private final SingletonSupplier<ObjectWriter> writer = SingletonSupplier.of(() -> CsvMapper.builder()
            .enable(CsvWriteFeature.STRICT_CHECK_FOR_QUOTING)
            .build()
            .writer(CsvSchema.emptySchema().withLineSeparator("\r\n")));

    /** Where the two are equally welcome, the one that is named wins over a wildcard, and otherwise JSON. */
    static boolean isPreferred(Request request) {
        List<MediaType> accepted = MediaType.parseMediaTypes(request.headers("Accept"));
        return welcome(CSV, accepted) > welcome(MediaType.APPLICATION_JSON, accepted);
    }

    private static double welcome(MediaType type, List<MediaType> accepted) {
        return accepted.stream()
                .filter(one -> one.includes(type))
                .mapToDouble(one -> one.getQualityValue() * (one.isConcrete() ? 1.0001 : 1))
                .max()
                .orElse(0);
    }

    /** A user's text as a cell that no spreadsheet takes for a formula. */
    static String text(String text) {
        return FORMULA.matcher(text).replaceAll("$1'");
    }

    /** Whatever fails before the first page is an ordinary error. */
    CompletableFuture<Reply> reply(Request request, Supplier<Sheet> sheet) {
        boolean inChunks = request.takesChunks();
        return CompletableFuture.completedFuture(Reply.ok((Reply.Raw) response -> {
            if (!places.tryAcquire()) {
                throw new UnavailableException(MAX_AT_ONCE + " files are being exported already.");
            }
            try {
                stream(sheet.get(), inChunks, response);
            } finally {
                places.release();
            }
        }));
    }

    private void stream(Sheet sheet, boolean inChunks, HttpServletResponse response) throws IOException {

        if (!inChunks) {
            // Only a length then lets a client or a proxy tell a part from the whole.
            response.setContentLengthLong(copy(sheet, OutputStream.nullOutputStream()));
        }
        response.setContentType("text/csv;charset=UTF-8");
        response.setHeader("Content-Disposition", "attachment; filename=\"" + sheet.name() + ".csv\"");
        response.setHeader("X-Content-Type-Options", "nosniff");
        if (sheet.isFinal() != null) {
            response.setHeader("Statement-Final", String.valueOf(sheet.isFinal()));
        }
        try {
            copy(sheet, response.getOutputStream());
        } catch (CompletionException | BadRequestException failure) {
            throw new CutShortException("The file " + sheet.name() + ".csv was cut short. " + failure.getMessage());
        }
    }

    /** Returns the number of bytes. */
    private long copy(Sheet sheet, OutputStream out) throws IOException {
        byte[] header = (BYTE_ORDER_MARK + sheet.header() + "\r\n").getBytes(StandardCharsets.UTF_8);
        out.write(header);
        long length = header.length;
        for (Rows rows = sheet.first(); ; rows = rows.next().get()) {
            byte[] bytes = writer.obtain().writeValueAsBytes(rows.cells());
            out.write(bytes);
            length += bytes.length;
            if (rows.next() == null) {
                return length;
            }
            out.flush();
        }
    }
}
