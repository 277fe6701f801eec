package dev.handfast.service;

import dev.handfast.ledger.CommandIntake;
import dev.handfast.ledger.model.Command;
import dev.handfast.ledger.model.Rehearsal;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Links;
import dev.handfast.service.http.QueryInput;
import dev.handfast.service.http.Responder;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Takes transfers, one at a time or in bulk, for real or as a dry run. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
final class TransferController {

    private final CommandIntake intake;
    private final Responder responder;

    TransferController(CommandIntake intake, Responder responder) {
        this.intake = intake;
        this.responder = responder;
    }

    @PostMapping("/transfers")
    void transfer(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            boolean dryRun = isDryRun(request);
            String key = InputRules.key(request);
            TransferRequest transfer =
                    JsonInput.parse(BodyReader.read(request, ticket), in -> RequestParsers.transfer(in, key));
            String root = Links.root(request);
            return intake.submit(commands(List.of(transfer), dryRun), arrival)
                    .thenApply(answers -> TransferViews.reply(answers.get(0), dryRun, root));
        });
    }

    @PostMapping("/transfers/bulk")
    void bulk(HttpServletRequest request, HttpServletResponse response) throws IOException {
        long arrival = System.nanoTime();
        responder.serve(request, response, ticket -> {
            boolean dryRun = isDryRun(request);
            BulkItems<TransferRequest> items = JsonInput.parse(BodyReader.read(request, ticket), RequestParsers::bulk);
            List<TransferRequest> valid = items.admit(ticket);
            // Ignoring the header would let its sender believe that a retry is safe.
            if (request.getHeader(InputRules.KEY_HEADER) != null
                    && valid.stream().anyMatch(t -> t.key() == null)) {
                throw new BadRequestException("The " + InputRules.KEY_HEADER
                        + " header does not apply to a bulk request. Give each transfer its own \"key\".");
            }
            return intake.submit(commands(valid, dryRun), arrival)
                    .thenApply(answers -> items.reply(
                            answers,
                            (transfer, answer) -> TransferViews.result(transfer.key(), answer, dryRun),
                            problem -> TransferViews.result(null, problem, false)));
        });
    }

    private static boolean isDryRun(HttpServletRequest request) {
        return QueryInput.among(request, "dryRun").is("dryRun", "false", "true");
    }

    private static List<? extends Command> commands(List<TransferRequest> transfers, boolean dryRun) {
        if (!dryRun) {
            return transfers;
        }
        Rehearsal rehearsal = new Rehearsal();
        return transfers.stream()
                .map(transfer -> new Command.DryRun(transfer, rehearsal))
                .toList();
    }
}
