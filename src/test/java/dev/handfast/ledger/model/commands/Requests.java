package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.util.List;

/** Requests of the ledger with no more than most tests care about. */
public final class Requests {
    private Requests() {}

    public static TransferRequest request(String key, List<Leg> legs, String reference) {
        return request(key, legs, reference, null);
    }

    public static TransferRequest request(String key, List<Leg> legs, String reference, Purpose purpose) {
        return new TransferRequest(key, legs, reference, purpose, Metadata.NONE, false);
    }

    /** An amount of 0 is for all that is left. */
    public static Command.Capture capture(String key, HoldId hold, long amount) {
        return new Command.Capture(key, hold, new Portion(amount, List.of(), null), false);
    }

    public static Command.Reverse reverse(String key, Transfer original, long amount, String reference) {
        return new Command.Reverse(key, original, new Portion(amount, List.of(), null), reference, false);
    }
}
