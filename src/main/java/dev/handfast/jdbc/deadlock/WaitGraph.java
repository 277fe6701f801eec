package dev.handfast.jdbc.deadlock;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;

/** Who waits for whom, on all servers together. Every instance that sees the same graph chooses the same victims. */
record WaitGraph(Set<Wait> waits) {

    /** One that waits, or is waited for. */
    sealed interface Node {}

    /** A transaction on several databases. Its beginning is by its own instance's clock, and only sets an order. */
    record Transaction(long beganMillis, long start, long sequence) implements Node {}

    /** Any other session. A cycle may pass through it. */
    record Session(String database, long id) implements Node {}

    /** The waiter needs a lock on this database that the holder has, or is ahead in the queue for. */
    record Wait(Node waiter, Node holder, String database) {}

    private static final Comparator<Transaction> OLDEST_FIRST = Comparator.comparingLong(Transaction::beganMillis)
            .thenComparingLong(Transaction::start)
            .thenComparingLong(Transaction::sequence);

    /**
     * On each cycle, the youngest transaction that takes it from one database to another. One that only stands in the queue
     * for a row would free nobody, and a cycle within one database is left to its server.
     */
    List<Transaction> victims() {
        List<Transaction> youngestFirst = waits.stream()
                .map(Wait::waiter)
                .filter(Transaction.class::isInstance)
                .map(Transaction.class::cast)
                .distinct()
                .sorted(OLDEST_FIRST.reversed())
                .toList();
        WaitGraph left = new WaitGraph(new HashSet<>(waits));
        List<Transaction> victims = new ArrayList<>();
        for (Transaction one : youngestFirst) {
            if (left.takesACycleAcross(one)) {
                victims.add(one);
                left.waits.removeIf(wait -> wait.waiter().equals(one));
            }
        }
        return victims;
    }

    /** All that it waits for, directly or through others. */
    Set<Node> aheadOf(Node waiter) {
        return reach(waiter, Wait::waiter, Wait::holder);
    }

    private boolean takesACycleAcross(Node node) {
        Set<Node> ahead = aheadOf(node);
        Set<Node> behind = reach(node, Wait::holder, Wait::waiter);
        return waits.stream()
                        .filter(wait -> (wait.holder().equals(node) && ahead.contains(wait.waiter()))
                                || (wait.waiter().equals(node) && behind.contains(wait.holder())))
                        .map(Wait::database)
                        .distinct()
                        .count()
                > 1;
    }

    private Set<Node> reach(Node start, Function<Wait, Node> from, Function<Wait, Node> to) {
        Map<Node, List<Wait>> edges = waits.stream().collect(Collectors.groupingBy(from));
        Set<Node> reached = new HashSet<>();
        for (Deque<Node> next = new ArrayDeque<>(List.of(start)); !next.isEmpty(); ) {
            for (Wait wait : edges.getOrDefault(next.remove(), List.of())) {
                if (reached.add(to.apply(wait))) {
                    next.add(to.apply(wait));
                }
            }
        }
        return reached;
    }
}
