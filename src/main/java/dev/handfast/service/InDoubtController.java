package dev.handfast.service;

import dev.handfast.Decision;
import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.lookups.InDoubtTransfers;
import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.repair.Repairs;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.lang.System.Logger.Level;
import java.util.List;
import java.util.NoSuchElementException;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Shows what is in doubt, and takes an operator's rulings and repairs. */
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
            boolean repairable,
            List<TransferViews.View> transfers,
            List<HoldController.View> holds,
            List<Long> accounts) {

        static Doubt of(InDoubtTransfers.Held held, boolean repairable) {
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
                    repairable ? REPAIR_ADVICE.formatted(it.id()) : it.advice(),
                    it.branches(),
                    it.allBranchesListed(),
                    repairable,
                    transfers,
                    held.transfers().stream()
                            .filter(Transfer::isHold)
                            .map(HoldController.View::placed)
                            .toList(),
                    held.accounts());
        }
    }

    record Resolutions(List<Resolution> resolutions) {}

    record Repaired(
            String id,
            int entries,
            List<String> transfers,
            List<String> holds,
            List<String> warnings,
            Resolution resolution) {}

    private static final System.Logger LOG = System.getLogger(InDoubtController.class.getName());
    private static final String REPAIR_ADVICE =
            "A shard has lost its part of this commit. POST /ops/in-doubt/%s/repair puts it back from the log."
                    + " Acknowledging it without that throws the log's note away.";

    @GetMapping("/ops/in-doubt")
    Reply inDoubt(Request request) {
        InDoubt inDoubt = handfast.inDoubt();
        List<Doubt> transactions = ledger.inDoubtTransfers().describe(inDoubt.transactions()).stream()
                .map(held -> Doubt.of(held, ledger.inDoubtTransfers().isRepairable(held.transaction())))
                .toList();
        return Reply.ok(new Listing(transactions, inDoubt.unreachable(), inDoubt.foreign()));
    }

    @PostMapping("/ops/in-doubt/{id}/resolve")
    Reply resolve(Request request) {
        String id = request.id();
        OperatorParsers.Ruling ruling = request.body(OperatorParsers::ruling);
        return Reply.ok(resolve(id, ruling, request.sender()));
    }

    @PostMapping("/ops/in-doubt/{id}/repair")
    @Parameters
    Reply repair(Request request) {
        String id = request.id();
        OperatorParsers.Ruling ruling = request.body(OperatorParsers::repair);
        InDoubt.Transaction transaction = handfast.inDoubt().transactions().stream()
                .filter(one -> one.id().equals(id))
                .findFirst()
                .orElseThrow(() -> notInDoubt(id));
        Repairs.Report report = ledger.repairs().repair(transaction, request.sender());
        // They would be lost with this answer.
        report.warnings().forEach(warning -> LOG.log(Level.WARNING, "The repair of {0}: {1}", id, warning));
        Resolution resolution = resolve(id, ruling, request.sender());
        return Reply.ok(
                new Repaired(id, report.entries(), report.transfers(), report.holds(), report.warnings(), resolution));
    }

    private Resolution resolve(String id, OperatorParsers.Ruling ruling, String operator) {
        try {
            return handfast.resolve(id, ruling.outcome(), operator, ruling.reason(), ruling.participants());
        } catch (NoSuchElementException e) {
            throw notInDoubt(id);
        } catch (IllegalStateException e) {
            throw new OutcomeUnknownException(String.valueOf(e.getMessage()));
        } catch (ResolutionRefusedException e) {
            throw new ConflictException("resolution-refused", String.valueOf(e.getMessage()));
        }
    }

    private static BadRequestException notInDoubt(String id) {
        return new BadRequestException(
                404, "Transaction " + BadRequestException.printable(id, 255) + " is not in doubt.");
    }

    @GetMapping("/ops/resolutions")
    Reply resolutions(Request request) {
        return Reply.ok(new Resolutions(handfast.resolutions()));
    }
}
