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
final class WaitGraph<T> {

    /** The waiter needs a lock on this database that the holder has, or is ahead in the queue for. */
    record Wait<T>(T waiter, T holder, String database) {}

    private final Set<Wait<T>> waits;

    WaitGraph(Set<Wait<T>> waits) {
        this.waits = waits;
    }

    /** Whether the node is on a cycle that no single server can see. */
    boolean isOnCycleAcrossDatabases(T node) {
        Set<T> ahead = reach(node, Wait::waiter, Wait::holder);
        Set<T> behind = reach(node, Wait::holder, Wait::waiter);
        return waits.stream()
                        .filter(wait -> ahead.contains(wait.waiter()) && behind.contains(wait.waiter()))
                        .filter(wait -> behind.contains(wait.holder()))
                        .map(Wait::database)
                        .distinct()
                        .count()
                > 1;
    }

    /** The graph once this node has stopped waiting. */
    WaitGraph<T> without(T node) {
        return new WaitGraph<>(
                waits.stream().filter(wait -> !wait.waiter().equals(node)).collect(Collectors.toSet()));
    }

    private Set<T> reach(T start, Function<Wait<T>, T> from, Function<Wait<T>, T> to) {
        Map<T, List<Wait<T>>> edges = waits.stream().collect(Collectors.groupingBy(from));
        Set<T> reached = new HashSet<>();
        Deque<T> next = new ArrayDeque<>(List.of(start));
        while (!next.isEmpty()) {
            for (Wait<T> wait : edges.getOrDefault(next.remove(), List.of())) {
                if (reached.add(to.apply(wait))) {
                    next.add(to.apply(wait));
                }
            }
        }
        return reached;
    }
}
