package dev.handfast.commit;

import dev.handfast.Plan;
import org.jspecify.annotations.Nullable;

/** How a transaction ended, and what went wrong if anything did. */
public record Result(Plan.Outcome outcome, @Nullable Exception cause) implements Vote {

    static final Result COMMITTED = new Result(Plan.Outcome.COMMITTED, null);
}
