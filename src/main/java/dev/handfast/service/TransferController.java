package dev.handfast.service;

import dev.handfast.ledger.Answer;
import dev.handfast.ledger.TransferRequest;
import dev.handfast.ledger.Transfers;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Takes transfers, one at a time or in bulk. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
final class TransferController {

    /** Two bytes of body can earn a whole result, so a bulk request counts as at least this large for each. */
    private static final long BYTES_PER_RESULT = 200;

    record Results(List<TransferViews.Result> results) {}

    private final Transfers transfers;
    private final Exchanges exchanges;

    TransferController(Transfers transfers, Exchanges exchanges) {
        this.transfers = transfers;
        this.exchanges = exchanges;
    }

    @PostMapping("/transfers")
    void transfer(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        exchanges.serve(request, response, ticket -> {
            String key = Values.key(Collections.list(request.getHeaders(Values.KEY_HEADER)));
            TransferRequest transfer = JsonInput.parse(Bodies.read(request, ticket), in -> Requests.transfer(in, key));
            return transfers
                    .submit(List.of(transfer), arrival)
                    .thenApply(answers -> TransferViews.reply(answers.get(0)));
        });
    }

    @PostMapping("/transfers/bulk")
    void bulk(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        exchanges.serve(request, response, ticket -> {
            List<Requests.Item> items = JsonInput.parse(Bodies.read(request, ticket), Requests::bulk);
            ticket.reserve(BYTES_PER_RESULT * items.size());
            List<TransferRequest> valid = new ArrayList<>(items.size());
            for (Requests.Item item : items) {
                if (item instanceof Requests.Valid transfer) {
                    valid.add(transfer.request());
                }
            }
            // Ignoring the header would let its sender believe that a retry is safe.
            if (request.getHeader(Values.KEY_HEADER) != null && valid.stream().anyMatch(t -> t.key() == null)) {
                throw new BadRequestException("The " + Values.KEY_HEADER
                        + " header does not apply to a bulk request. Give each transfer its own \"key\".");
            }
            return transfers.submit(valid, arrival).thenApply(answers -> Reply.ok(results(items, answers.iterator())));
        });
    }

    private static Results results(List<Requests.Item> items, Iterator<Answer> answers) {
        List<TransferViews.Result> results = new ArrayList<>(items.size());
        for (Requests.Item item : items) {
            if (item instanceof Requests.Valid valid) {
                results.add(TransferViews.result(valid.request().key(), answers.next()));
            } else if (item instanceof Requests.Invalid invalid) {
                results.add(TransferViews.result(null, invalid.problem(), false));
            }
        }
        return new Results(results);
    }
}
