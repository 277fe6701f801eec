package dev.handfast.commit;

import java.util.List;
import java.util.stream.IntStream;

/**
 * The participants that a transaction named before it began. Each of them must prepare for it to commit in two
 * phases, so one that never can proves an abort.
 *
 * <p>An xid has room for six. More than that form a ring in the order of their ids, and each branch names the six that
 * follow it. So from any prepared branch, recovery reaches either one that is not prepared, or all of them.
 *
 * @param databases database ids
 * @param complete whether there are no others
 */
public record NamedParticipants(List<Long> databases, boolean complete) {

    /** As many as fit in an xid's branch qualifier. */
    static final int MAX_IN_XID = 6;

    public static final NamedParticipants UNNAMED = new NamedParticipants(List.of(), false);

    public static NamedParticipants of(List<Long> databases) {
        return new NamedParticipants(List.copyOf(databases), true);
    }

    /** Those that the branch on this database names. */
    NamedParticipants inXidOf(long database) {
        if (databases.size() <= MAX_IN_XID) {
            return this;
        }
        List<Long> ring = databases.stream().sorted().toList();
        int own = ring.indexOf(database);
        return new NamedParticipants(
                IntStream.rangeClosed(own + 1, own + MAX_IN_XID)
                        .mapToObj(i -> ring.get(i % ring.size()))
                        .toList(),
                false);
    }
}
