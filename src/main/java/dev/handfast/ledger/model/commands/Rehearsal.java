package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;

/** The dry runs of one request. Each sees what those before it would have done, in whichever batches they run. */
public final class Rehearsal {

    private final WorkingSet scratch = new WorkingSet();
    private final Map<IdempotencyKey, Transfer> keys = new HashMap<>();

    /** Changes none of the real rows. */
    synchronized CommandAnswer run(TransferRequest request, WorkingSet real, long nowMicros) {
        IdempotencyKey key = request.ownedKey();
        Transfer earlier = key == null ? null : keys.get(key);
        if (earlier != null) {
            return request.equals(earlier.request())
                    ? answer(earlier, true)
                    : new CommandAnswer.KeyReused(earlier, true);
        }
        request.accounts().stream().map(real::find).filter(Objects::nonNull).forEach(scratch::load);
        MoneyRules rules = new MoneyRules(scratch);
        Transfer transfer = new Transfer("", request, Micros.toInstant(nowMicros), rules.check(request));
        if (transfer.refusal() == null) {
            rules.post(transfer);
            scratch.added().clear();
        }
        if (key != null) {
            keys.put(key, transfer);
        }
        return answer(transfer, false);
    }

    private static CommandAnswer answer(Transfer transfer, boolean replayed) {
        Refusal refusal = transfer.refusal();
        return refusal == null
                ? new CommandAnswer.WouldApply(transfer, replayed)
                : new CommandAnswer.Refused(null, refusal, replayed);
    }
}
