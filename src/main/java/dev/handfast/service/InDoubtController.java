package dev.handfast.service;

import dev.handfast.Decision;
import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.store.InDoubtTransfers;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Responder;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.concurrent.CompletableFuture;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** The operator's routes. They have an admission of their own, so they answer while clients are being turned away. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
final class InDoubtController {

    record Listing(List<Doubt> transactions, List<String> unreachable, List<InDoubt.Foreign> foreign) {}

    record Doubt(
            String id,
            InDoubt.State state,
            Decision decision,
            long ageSeconds,
            String advice,
            List<InDoubt.Branch> branches,
            boolean allBranchesListed,
            List<TransferViews.View> transfers,
            List<HoldController.View> holds,
            List<Long> accounts) {

        static Doubt of(InDoubtTransfers.Held held) {
            InDoubt.Transaction it = held.transaction();
            List<TransferViews.View> transfers = held.transfers().stream()
                    .filter(transfer -> !transfer.isHold())
                    .map(transfer -> TransferViews.view(transfer, null))
                    .toList();
            return new Doubt(
                    it.id(),
                    it.state(),
                    it.decision(),
                    it.ageSeconds(),
                    it.advice(),
                    it.branches(),
                    it.allBranchesListed(),
                    transfers,
                    held.transfers().stream()
                            .filter(Transfer::isHold)
                            .map(HoldController.View::placed)
                            .toList(),
                    held.accounts());
        }
    }

    record Resolutions(List<Resolution> resolutions) {}

    private final Handfast handfast;
    private final InDoubtTransfers inDoubtTransfers;
    private final Responder responder = new Responder();

    InDoubtController(Handfast handfast, Ledger ledger) {
        this.handfast = handfast;
        this.inDoubtTransfers = ledger.inDoubtTransfers();
    }

    @GetMapping("/ops/in-doubt")
    void inDoubt(HttpServletResponse response) throws IOException {
        InDoubt inDoubt = handfast.inDoubt();
        List<Doubt> transactions = inDoubtTransfers.describe(inDoubt.transactions()).stream()
                .map(Doubt::of)
                .toList();
        Reply.ok(new Listing(transactions, inDoubt.unreachable(), inDoubt.foreign()))
                .writeTo(response);
    }

    @PostMapping("/ops/in-doubt/{id}/resolve")
    void resolve(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        String operator = Operators.name(request);
        responder.serve(request, response, ticket -> {
            RequestParsers.Ruling ruling = JsonInput.parse(BodyReader.read(request, ticket), RequestParsers::ruling);
            return CompletableFuture.completedFuture(apply(id, ruling, operator));
        });
    }

    private Reply apply(String id, RequestParsers.Ruling ruling, String operator) {
        try {
            return Reply.ok(handfast.resolve(id, ruling.outcome(), operator, ruling.reason(), ruling.participants()));
        } catch (NoSuchElementException e) {
            return Problem.of(404, "Transaction " + BadRequestException.printable(id, 255) + " is not in doubt.")
                    .reply();
        } catch (IllegalStateException e) {
            return Problem.of(504, String.valueOf(e.getMessage())).reply();
        } catch (ResolutionRefusedException e) {
            return Problem.of(409, "resolution-refused", String.valueOf(e.getMessage()))
                    .reply();
        }
    }

    @GetMapping("/ops/resolutions")
    void resolutions(HttpServletResponse response) throws IOException {
        Reply.ok(new Resolutions(handfast.resolutions())).writeTo(response);
    }
}
