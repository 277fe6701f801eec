package dev.handfast.recovery;

import dev.handfast.commit.LogState;
import java.util.Collection;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The configured databases, looked up by the ids that xids and log records have for them. */
final class Participants {

    private final List<ParticipantState> all;
    private final List<ParticipantState> withBranches;
    private final LogState log;

    Participants(List<ParticipantState> all, LogState log) {
        this.all = all;
        this.log = log;
        withBranches =
                all.stream().filter(one -> !one.participant().isWitness()).toList();
    }

    List<ParticipantState> all() {
        return all;
    }

    /** All but the witnesses. */
    List<ParticipantState> withBranches() {
        return withBranches;
    }

    @Nullable
    ParticipantState withId(long database) {
        return all.stream().filter(one -> one.has(database)).findAny().orElse(null);
    }

    /** For people. It may be a name that is no longer configured. */
    String name(long database) {
        ParticipantState configured = withId(database);
        return configured != null ? configured.name() : log.nameOf(database);
    }

    /** Those of these ids that no configured database is known to have. */
    List<Long> unconfigured(Collection<Long> databases) {
        return databases.stream().filter(database -> withId(database) == null).toList();
    }
}
