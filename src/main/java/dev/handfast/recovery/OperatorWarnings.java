package dev.handfast.recovery;

import dev.handfast.InDoubt;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Says in the log what needs an operator, so that any instance that sees it raises the alarm. */
final class OperatorWarnings {

    /** A takeover, or a database's restart, ends most blocking sooner than this. */
    private static final long BLOCKED_MILLIS = 5_000;

    private static final long REPEAT_MILLIS = 300_000;
    private static final int MAX_LINES = 10;

    /** When the next warning is due, by a transaction's id and state. */
    private Map<String, Long> dueMillis = Map.of();

    /** Returns the lines that are due. */
    synchronized List<String> review(List<InDoubt.Transaction> listed, long nowMillis) {
        Map<String, Long> next = new HashMap<>();
        List<String> lines = new ArrayList<>();
        int more = 0;
        for (InDoubt.Transaction one : listed) {
            if (one.state() == InDoubt.State.BLOCKED || one.state() == InDoubt.State.DAMAGED) {
                String key = one.id() + " " + one.state();
                long due = dueMillis.getOrDefault(
                        key, nowMillis + (one.state() == InDoubt.State.BLOCKED ? BLOCKED_MILLIS : 0));
                if (nowMillis >= due && lines.size() < MAX_LINES) {
                    lines.add(describe(one));
                } else if (nowMillis >= due) {
                    more++;
                }
                next.put(key, nowMillis >= due ? nowMillis + REPEAT_MILLIS : due);
            }
        }
        dueMillis = next;
        if (more > 0) {
            lines.add("%s more transactions are BLOCKED or DAMAGED. The in-doubt list has them all.".formatted(more));
        }
        return lines;
    }

    private static String describe(InDoubt.Transaction one) {
        String name = one.name().isEmpty() ? "" : " (" + one.name().replaceAll("[\\p{Cc}\\p{Zl}\\p{Zp}]", "?") + ")";
        List<String> participants =
                one.branches().stream().map(InDoubt.Branch::database).toList();
        return "Transaction %s%s on %s is %s: %s. See docs/runbook.md of Handfast."
                .formatted(one.id(), name, participants, one.state(), one.advice());
    }
}
