package dev.handfast.service;

import dev.handfast.ledger.Statements;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.service.http.CutShortException;
import dev.handfast.service.http.TimeSerializer;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Semaphore;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.springframework.util.function.SingletonSupplier;
import tools.jackson.databind.ObjectWriter;
import tools.jackson.dataformat.csv.CsvMapper;
import tools.jackson.dataformat.csv.CsvSchema;
import tools.jackson.dataformat.csv.CsvWriteFeature;

/** Streams a statement as CSV, on the request's thread. It reads a page at a time, and so keeps no connection between. */
final class CsvExport {

    /** What is to be exported. Without chunks, only a length lets a client or a proxy tell a part from the whole. */
    record Order(long account, Statements.Selection selection, long limit, boolean inChunks) {}

    /** The lines of one page, and which entries follow. */
    private record Lines(ByteBuffer bytes, int count, Statements.@Nullable Selection rest, boolean isFinal) {}

    private static final int MAX_AT_ONCE = 32;
    private static final int PAGE = 1_000;

    /** Without it, Excel takes the file for the machine's own encoding. */
    private static final char BYTE_ORDER_MARK = 0xFEFF;

    private static final String HEADER =
            "account,sequence,time,transferId,leg,counterparty,amount,balance,currency,reference\r\n";

    /** Where a cell could begin with a formula. Excel splits at semicolons in many countries, whatever the file means. */
    private static final Pattern FORMULA =
            Pattern.compile("(^|;)(?=[\\s\\h\"]*[-=+@\\x{FF0D}\\x{FF1D}\\x{FF0B}\\x{FF20}])");

    private final Statements statements;
    private final Semaphore places = new Semaphore(MAX_AT_ONCE);
    private final SingletonSupplier<ObjectWriter> rows = SingletonSupplier.of(() -> CsvMapper.builder()
            .enable(CsvWriteFeature.STRICT_CHECK_FOR_QUOTING)
            .build()
            .writer(CsvSchema.emptySchema().withLineSeparator("\r\n")));

    CsvExport(Statements statements) {
        this.statements = statements;
    }

    void write(Order order, HttpServletResponse response) throws IOException {
        if (!places.tryAcquire()) {
            throw new UnavailableException(MAX_AT_ONCE + " statements are being exported already.");
        }
        try {
            Optional<Lines> first = read(order.account(), order.selection(), order.limit());
            if (first.isEmpty()) {
                AnswerProblems.noAccount(order.account()).writeTo(response);
            } else {
                stream(order, first.get(), response);
            }
        } finally {
            places.release();
        }
    }

    private Optional<Lines> read(long account, Statements.Selection selection, long limit) {
        return statements
                .read(account, selection, (int) Math.min(PAGE, limit), System.nanoTime())
                .join()
                .map(part -> {
                    List<List<Object>> lines = part.entries().stream()
                            .map(entry -> cells(entry, part.account().currency()))
                            .toList();
                    return new Lines(
                            ByteBuffer.wrap(rows.obtain().writeValueAsBytes(lines)),
                            lines.size(),
                            part.rest(),
                            part.isFinal());
                });
    }

    private void stream(Order order, Lines first, HttpServletResponse response) throws IOException {
        if (!order.inChunks()) {
            // Entries never change, so the second reading gives the same bytes.
            response.setContentLengthLong(copy(order, first, OutputStream.nullOutputStream()));
        }
        response.setContentType("text/csv;charset=UTF-8");
        response.setHeader("Content-Disposition", "attachment; filename=\"account-" + order.account() + ".csv\"");
        response.setHeader("X-Content-Type-Options", "nosniff");
        if (order.selection().untilMicros() != null) {
            response.setHeader("Statement-Final", String.valueOf(first.isFinal()));
        }
        try {
            copy(order, first, response.getOutputStream());
        } catch (CompletionException | NoSuchElementException failure) {
            throw new CutShortException(
                    "The statement of account " + order.account() + " was cut short. " + failure.getMessage());
        }
    }

    /** Returns the number of bytes. */
    private long copy(Order order, Lines first, OutputStream out) throws IOException {
        byte[] header = (BYTE_ORDER_MARK + HEADER).getBytes(StandardCharsets.UTF_8);
        out.write(header);
        long bytes = header.length;
        long left = order.limit();
        for (Lines lines = first; ; ) {
            out.write(lines.bytes().array());
            bytes += lines.bytes().capacity();
            left -= lines.count();
            Statements.Selection rest = lines.rest();
            if (rest == null || left == 0) {
                return bytes;
            }
            out.flush();
            lines = read(order.account(), rest, left).orElseThrow();
        }
    }

    private static List<Object> cells(Entry entry, String currency) {
        return List.of(
                entry.account(),
                entry.sequence(),
                TimeSerializer.format(entry.time()),
                entry.transferId(),
                entry.leg(),
                entry.counterparty(),
                entry.amount(),
                entry.balance(),
                currency,
                FORMULA.matcher(Objects.requireNonNullElse(entry.reference(), ""))
                        .replaceAll("$1'"));
    }
}
