package dev.handfast.service;

import dev.handfast.Decision;
import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.lookups.InDoubtTransfers;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.util.List;
import java.util.NoSuchElementException;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Shows what is in doubt, and takes an operator's rulings. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
@Parameters(lenient = true)
record InDoubtController(Handfast handfast, Ledger ledger) {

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

    @GetMapping("/ops/in-doubt")
    Reply inDoubt(Request request) {
        InDoubt inDoubt = handfast.inDoubt();
        List<Doubt> transactions = ledger.inDoubtTransfers().describe(inDoubt.transactions()).stream()
                .map(Doubt::of)
                .toList();
        return Reply.ok(new Listing(transactions, inDoubt.unreachable(), inDoubt.foreign()));
    }

    @PostMapping("/ops/in-doubt/{id}/resolve")
    Reply resolve(Request request) {
        String id = request.id();
        RequestParsers.Ruling ruling = request.body(RequestParsers::ruling);
        try {
            return Reply.ok(
                    handfast.resolve(id, ruling.outcome(), request.sender(), ruling.reason(), ruling.participants()));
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
    Reply resolutions(Request request) {
        return Reply.ok(new Resolutions(handfast.resolutions()));
    }
}
