package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.audit.Checkpoints;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Responder;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** The routes that see all shards at one cut: the audit and checkpoints. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
final class AuditAndCheckpointController {

    record Listing(List<Checkpoints.Checkpoint> checkpoints) {}

    private final Ledger ledger;
    private final Responder responder = new Responder();

    AuditAndCheckpointController(Ledger ledger) {
        this.ledger = ledger;
    }

    @GetMapping("/ops/audit")
    void audit(HttpServletResponse response) throws IOException {
        Reply.ok(ledger.auditor().run()).writeTo(response);
    }

    @PostMapping("/ops/checkpoints")
    void checkpoint(HttpServletRequest request, HttpServletResponse response) throws IOException {
        responder.serve(
                request,
                response,
                ticket -> CompletableFuture.completedFuture(
                        take(JsonInput.parse(BodyReader.read(request, ticket), RequestParsers::checkpointName))));
    }

    private Reply take(String name) {
        return new Reply(201, ledger.checkpoints().take(name), Map.of());
    }

    @GetMapping("/ops/checkpoints")
    void checkpoints(HttpServletResponse response) throws IOException {
        Reply.ok(new Listing(ledger.checkpoints().list())).writeTo(response);
    }
}
