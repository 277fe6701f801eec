package dev.handfast.service;

import dev.handfast.ledger.CommandIntake;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.Rehearsal;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Takes transfers, one at a time or in bulk, for real or as a dry run. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
@Parameters(value = "dryRun", lenient = true)
record TransferController(CommandIntake intake) {

    @PostMapping("/transfers")
    CompletableFuture<Reply> transfer(Request request) {
        boolean dryRun = request.query().is("dryRun", "false", "true");
        String key = request.key();
        TransferRequest transfer = allowed(request, request.body(in -> RequestParsers.transfer(in, key)));
        String root = request.root();
        return intake.submit(commands(List.of(transfer), dryRun), request.sender(), request.arrival())
                .thenApply(answers -> TransferViews.reply(answers.get(0), dryRun, root));
    }

    @PostMapping("/transfers/bulk")
    CompletableFuture<Reply> bulk(Request request) {
        boolean dryRun = request.query().is("dryRun", "false", "true");
        BulkItems<TransferRequest> items = request.body(
                in -> BulkItems.parse(in, "transfers", item -> allowed(request, RequestParsers.keyedTransfer(item))));
        List<TransferRequest> valid = items.admit(request);
        // Ignoring the header would let its sender believe that a retry is safe.
        if (!request.headers(InputRules.KEY_HEADER).isEmpty() && valid.stream().anyMatch(t -> t.key() == null)) {
            throw new BadRequestException("The " + InputRules.KEY_HEADER
                    + " header does not apply to a bulk request. Give each transfer its own \"key\".");
        }
        return intake.submit(commands(valid, dryRun), request.sender(), request.arrival())
                .thenApply(answers -> items.reply(
                        answers,
                        (transfer, answer) -> TransferViews.result(transfer.key(), answer, dryRun),
                        problem -> TransferViews.result(null, problem, false)));
    }

    private static TransferRequest allowed(Request request, TransferRequest transfer) {
        request.requireFullRights("force", transfer.forced());
        return transfer;
    }

    private static List<? extends Command> commands(List<TransferRequest> transfers, boolean dryRun) {
        if (!dryRun) {
            return transfers.stream().map(Command.Pay::new).toList();
        }
        Rehearsal rehearsal = new Rehearsal();
        return transfers.stream()
                .map(transfer -> new Command.DryRun(transfer, rehearsal))
                .toList();
    }
}
