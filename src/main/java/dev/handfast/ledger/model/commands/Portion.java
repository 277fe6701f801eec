package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a capture or a reversal asks for: an amount above 0, or shares, or with neither all that is left.
 *
 * @param metadata null to inherit that of the hold or the original
 */
public record Portion(
        long amount, List<Share> shares, @Nullable Metadata metadata) {
    Metadata metadataOr(TransferRequest inherited) {
        return metadata == null ? inherited.metadata() : metadata;
    }

    Purpose purpose(Purpose.Kind kind, String subject, boolean keepsRest) {
        // The order in which a reversal names its legs means nothing, so a retry may have another.
        List<Share> asked = kind == Purpose.Kind.REVERSAL
                ? shares.stream()
                        .sorted(Comparator.comparingLong(Share::target))
                        .toList()
                : shares;
        return new Purpose(kind, amount, subject, asked, keepsRest, metadata != null);
    }
}
