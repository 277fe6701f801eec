package dev.handfast.service;

import dev.handfast.ledger.TransferIntake;
import dev.handfast.ledger.model.TransferAnswer;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Links;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Responder;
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

    private final TransferIntake transfers;
    private final Responder responder;

    TransferController(TransferIntake transfers, Responder responder) {
        this.transfers = transfers;
        this.responder = responder;
    }

    @PostMapping("/transfers")
    void transfer(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            String key = InputRules.key(Collections.list(request.getHeaders(InputRules.KEY_HEADER)));
            TransferRequest transfer =
                    JsonInput.parse(BodyReader.read(request, ticket), in -> RequestParsers.transfer(in, key));
            String root = Links.root(request);
            return transfers
                    .submit(List.of(transfer), arrival)
                    .thenApply(answers -> TransferViews.reply(answers.get(0), root));
        });
    }

    @PostMapping("/transfers/bulk")
    void bulk(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            List<RequestParsers.Item> items = JsonInput.parse(BodyReader.read(request, ticket), RequestParsers::bulk);
            ticket.reserve(BYTES_PER_RESULT * items.size());
            List<TransferRequest> valid = new ArrayList<>(items.size());
            for (RequestParsers.Item item : items) {
                if (item instanceof RequestParsers.Valid transfer) {
                    valid.add(transfer.request());
                }
            }
            // Ignoring the header would let its sender believe that a retry is safe.
            if (request.getHeader(InputRules.KEY_HEADER) != null
                    && valid.stream().anyMatch(t -> t.key() == null)) {
                throw new BadRequestException("The " + InputRules.KEY_HEADER
                        + " header does not apply to a bulk request. Give each transfer its own \"key\".");
            }
            return transfers.submit(valid, arrival).thenApply(answers -> Reply.ok(results(items, answers.iterator())));
        });
    }

    private static Results results(List<RequestParsers.Item> items, Iterator<TransferAnswer> answers) {
        List<TransferViews.Result> results = new ArrayList<>(items.size());
        for (RequestParsers.Item item : items) {
            if (item instanceof RequestParsers.Valid valid) {
                results.add(TransferViews.result(valid.request().key(), answers.next()));
            } else if (item instanceof RequestParsers.Invalid invalid) {
                results.add(TransferViews.result(null, invalid.problem(), false));
            }
        }
        return new Results(results);
    }
}
