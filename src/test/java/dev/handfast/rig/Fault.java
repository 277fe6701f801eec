package dev.handfast.rig;

import java.util.Locale;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BiPredicate;

/** What a {@link FaultProxy} does to the statements that match some text, or to their replies. */
public final class Fault {

    enum Target {
        STATEMENT,
        REPLY
    }

    enum Action {
        HOLD,
        DROP,
        CUT
    }

    private final String text;
    private final BiPredicate<String, String> matches;
    private final int limit;
    private final Target target;
    private final Action action;
    private final AtomicInteger hits = new AtomicInteger();
    private final AtomicInteger answers = new AtomicInteger();
    private final CompletableFuture<Boolean> deliver = new CompletableFuture<>();
    private int claimed;

    Fault(String text, BiPredicate<String, String> matches, int limit, Target target, Action action) {
        this.text = text.toLowerCase(Locale.ROOT);
        this.matches = matches;
        this.limit = limit;
        this.target = target;
        this.action = action;
    }

    /** Waits until the fault has struck. For a reply, the server has by then run the statement. */
    public Fault awaitHit() {
        Wait.until("the proxy meets " + this, () -> hits.get() > 0);
        return this;
    }

    public int hits() {
        return hits.get();
    }

    /** Lifts the fault, and sends on what it holds. A statement reaches the server even if its client has gone. */
    public Fault release() {
        deliver.complete(true);
        return this;
    }

    /** Lifts the fault, throws away what it holds, and closes those connections. */
    public void discard() {
        deliver.complete(false);
    }

    /** Waits until the server has answered a statement that was held and released. */
    public void awaitAnswer() {
        Wait.until("the server answers " + this, () -> answers.get() > 0);
    }

    synchronized boolean claim(String sql) {
        if (deliver.isDone() || claimed == limit || !matches.test(sql.toLowerCase(Locale.ROOT), text)) {
            return false;
        }
        claimed++;
        return true;
    }

    Target target() {
        return target;
    }

    Action strike() {
        hits.incrementAndGet();
        return action;
    }

    boolean awaitDelivery() {
        return deliver.join();
    }

    void answered() {
        answers.incrementAndGet();
    }

    @Override
    public String toString() {
        return (target == Target.REPLY ? "the reply to \"" : "\"") + text + "\"";
    }
}
