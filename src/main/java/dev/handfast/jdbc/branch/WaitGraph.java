package dev.handfast.jdbc.branch;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;

/** Who waits for whom, over all servers at once. */
record WaitGraph(Set<Wait> waits) {

    /** The waiter needs a lock on this database that the holder has, or is ahead in the queue for. */
    record Wait(String waiter, String holder, String database) {}

    /** Whether the node is on a cycle that no single server can see. */
    boolean isOnCycleAcrossDatabases(String node) {
        Set<String> ahead = reach(node, Wait::waiter, Wait::holder);
        Set<String> behind = reach(node, Wait::holder, Wait::waiter);
        return waits.stream()
                        .filter(wait -> ahead.contains(wait.waiter()) && behind.contains(wait.waiter()))
                        .filter(wait -> behind.contains(wait.holder()))
                        .map(Wait::database)
                        .distinct()
                        .count()
                > 1;
    }

    /** The graph once this node has stopped waiting. */
    WaitGraph without(String node) {
        return new WaitGraph(
                waits.stream().filter(wait -> !wait.waiter().equals(node)).collect(Collectors.toSet()));
    }

    private Set<String> reach(String start, Function<Wait, String> from, Function<Wait, String> to) {
        Map<String, List<Wait>> edges = waits.stream().collect(Collectors.groupingBy(from));
        Set<String> reached = new HashSet<>();
        Deque<String> next = new ArrayDeque<>(List.of(start));
        while (!next.isEmpty()) {
            for (Wait wait : edges.getOrDefault(next.remove(), List.of())) {
                if (reached.add(to.apply(wait))) {
                    next.add(to.apply(wait));
                }
            }
        }
        return reached;
    }
}
