package dev.handfast.service;

import dev.handfast.ledger.Statements;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.service.http.CutShortException;
import dev.handfast.service.http.TimeSerializer;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Semaphore;
import java.util.regex.Pattern;
import org.springframework.util.function.SingletonSupplier;
import tools.jackson.databind.ObjectWriter;
import tools.jackson.dataformat.csv.CsvMapper;
import tools.jackson.dataformat.csv.CsvSchema;
import tools.jackson.dataformat.csv.CsvWriteFeature;

/** Streams a statement as CSV, on the request's thread. It reads a page at a time, and so keeps no connection between. */
final class CsvExport {

    private static final int MAX_AT_ONCE = 8;
    private static final int PAGE = 2_000;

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

    void write(long account, Statements.Selection selection, long limit, HttpServletResponse response)
            throws IOException {
        if (!places.tryAcquire()) {
            throw new UnavailableException(MAX_AT_ONCE + " statements are being exported already.");
        }
        try {
            Optional<Statements.Part> first = read(account, selection, limit);
            if (first.isEmpty()) {
                AnswerProblems.noAccount(account).writeTo(response);
            } else {
                stream(first.get(), limit, response);
            }
        } finally {
            places.release();
        }
    }

    private Optional<Statements.Part> read(long account, Statements.Selection selection, long limit) {
        return statements
                .read(account, selection, (int) Math.min(PAGE, limit), System.nanoTime())
                .join();
    }

    private void stream(Statements.Part first, long limit, HttpServletResponse response) throws IOException {
        Account account = first.account();
        response.setContentType("text/csv;charset=UTF-8");
        response.setHeader("Content-Disposition", "attachment; filename=\"account-" + account.id() + ".csv\"");
        response.setHeader("X-Content-Type-Options", "nosniff");
        response.getOutputStream().write((BYTE_ORDER_MARK + HEADER).getBytes(StandardCharsets.UTF_8));
        long left = limit;
        for (Statements.Part part = first; ; ) {
            List<List<Object>> lines = part.entries().stream()
                    .map(entry -> cells(entry, account.currency()))
                    .toList();
            response.getOutputStream().write(rows.obtain().writeValueAsBytes(lines));
            left -= part.entries().size();
            Statements.Selection rest = part.rest();
            if (rest == null || left == 0) {
                return;
            }
            response.flushBuffer();
            try {
                part = read(account.id(), rest, left).orElseThrow();
            } catch (CompletionException | NoSuchElementException failure) {
                throw new CutShortException(
                        "The statement of account " + account.id() + " was cut short. " + failure.getMessage());
            }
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
