package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.store.TransferLookups;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Responder;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.Optional;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RestController;

/** Finds a transfer by its id. */
@RestController
final class TransferLookupController {

    private final TransferLookups lookups;
    private final Responder responder;

    TransferLookupController(Ledger ledger, Responder responder) {
        this.lookups = ledger.lookups();
        this.responder = responder;
    }

    @GetMapping(path = "/transfers/{id}", produces = MediaType.APPLICATION_JSON_VALUE)
    void find(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        responder.serve(request, response, ticket -> lookups.find(id).thenApply(found -> reply(id, found)));
    }

    private static Reply reply(String id, Optional<TransferLookups.Found> found) {
        return found.map(it -> Reply.ok(TransferViews.view(it.transfer(), TransferViews.status(it.everywhere()))))
                .orElseGet(() -> Problem.of(
                                404,
                                "There is no transfer with the id " + BadRequestException.printable(id, 255)
                                        + ". This route takes an id. To learn the outcome of an idempotency key, send the transfer again with it.")
                        .reply());
    }
}
