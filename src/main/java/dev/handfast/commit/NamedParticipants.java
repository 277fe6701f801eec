package dev.handfast.commit;

import java.util.List;

/**
 * The participants that a transaction named before it began. Each of them must prepare for it to commit in two
 * phases, so one that never can proves an abort.
 *
 * @param databases database ids
 * @param complete whether there are no others
 */
public record NamedParticipants(List<Long> databases, boolean complete) {

    /** As many as fit in an xid's branch qualifier. Naming only some is safe. */
    static final int MAX_NAMED = 6;

    public static final NamedParticipants UNNAMED = new NamedParticipants(List.of(), false);

    public static NamedParticipants of(List<Long> databases) {
        return new NamedParticipants(databases.stream().limit(MAX_NAMED).toList(), databases.size() <= MAX_NAMED);
    }
}
