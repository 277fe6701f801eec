package dev.handfast.soak;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Transfer.Leg;
import dev.handfast.soak.Books.Entry;
import dev.handfast.soak.Books.Stored;
import dev.handfast.soak.Order.Told;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Holds every answer against the books. */
final class Judge {

    static final String APPLIED = "transfers: applied";
    static final String VIOLATIONS = "violations";

    private static final int SHOWN_VIOLATIONS = 30;

    private final Counts counts;
    private final ServiceClient client;
    private final Books books;

    Judge(Cluster cluster, Counts counts) {
        this.counts = counts;
        this.client = cluster.instances().get(0).client();
        this.books = new Books(cluster.shards(), this::violation);
    }

    void check(List<Order> orders) {
        orders.forEach(this::check);
        books.requireNothingLeft();
    }

    void violation(String what) {
        violation(counts, what);
    }

    static void violation(Counts counts, String what) {
        counts.add(VIOLATIONS);
        if (counts.get(VIOLATIONS) <= SHOWN_VIOLATIONS) {
            System.out.println("VIOLATION: " + what);
        }
    }

    private void check(Order order) {
        Stored stored = books.takeTransfer(order.key());
        List<Entry> entries = books.takeEntries(order.key());
        boolean applied = stored != null && stored.refusal() == null;
        List<Entry> expected = applied ? entriesOf(order, stored.id()) : List.of();
        String problem = entries.size() == expected.size() && entries.containsAll(expected)
                ? falsehood(order, stored)
                : "It is not applied exactly once or not at all";
        if (problem != null) {
            violation(problem + ": " + order + " is stored as " + stored + " with " + entries);
        }
        counts.add(applied ? APPLIED : stored != null ? "transfers: refused" : "transfers: left no trace");
        if (!order.isSettled()) {
            boolean unknown = order.answers().stream().anyMatch(Told::isUnknown);
            counts.add("given up: " + (unknown ? "unknown" : "only 503 or 409")
                    + (applied ? ", and applied" : ", and not applied"));
        }
    }

    private @Nullable String falsehood(Order order, @Nullable Stored stored) {
        for (Told told : order.answers()) {
            if (!isTrue(told, stored)) {
                return told + " is false";
            }
        }
        long originals = order.answers().stream()
                .filter(told -> told.isFinal() && !told.replay())
                .count();
        if (originals > 1) {
            return "Two attempts claim to be the first";
        }
        if (stored != null && originals == 0 && order.answers().stream().noneMatch(Told::isUnknown)) {
            return "It is stored, though every attempt was said to change nothing";
        }
        if (stored != null && stored.refusal() != null && !order.deserves(stored.refusal())) {
            return "It was refused for no reason";
        }
        return null;
    }

    private boolean isTrue(Told told, @Nullable Stored stored) {
        boolean thisAttemptIsStored = stored != null && stored.id().equals(told.id());
        return switch (told.status()) {
            case 201, 202 -> thisAttemptIsStored && stored.refusal() == null;
            case 422 -> thisAttemptIsStored && told.code().equals(stored.refusal());
            case 504 ->
                told.id().isEmpty()
                        || client.get("/transfers/" + told.id()).status() == (thisAttemptIsStored ? 200 : 404);
            case Answer.NONE, 409, 503 -> true;
            default -> false;
        };
    }

    private static List<Entry> entriesOf(Order order, String id) {
        List<Entry> entries = new ArrayList<>();
        for (int index = 0; index < order.legs().size(); index++) {
            Leg leg = order.legs().get(index);
            entries.add(new Entry(id, index, leg.from(), -leg.amount()));
            entries.add(new Entry(id, index, leg.to(), leg.amount()));
        }
        return entries;
    }
}
