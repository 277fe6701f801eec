package dev.handfast.commit;

import dev.handfast.Plan;
import org.jspecify.annotations.Nullable;

/** How a transaction ended, and what went wrong if anything did. */
public record CommitResult(Plan.Outcome outcome, @Nullable Exception cause) implements Vote {

    static final CommitResult COMMITTED = new CommitResult(Plan.Outcome.COMMITTED, null);
}
