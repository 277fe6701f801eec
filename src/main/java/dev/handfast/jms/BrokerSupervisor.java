package dev.handfast.jms;

import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.Databases;
import dev.handfast.jms.BrokerProduct.Identity;
import dev.handfast.recovery.BrokerNode;
import dev.handfast.recovery.KnownBrokers;
import dev.handfast.recovery.ParticipantState;
import dev.handfast.runtime.SystemClock;
import dev.handfast.runtime.Waits;
import dev.handfast.runtime.Wakeup;
import jakarta.jms.JMSException;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The threads that look after one connection factory's broker: one finds its nodes, and one for each node scans it. */
final class BrokerSupervisor implements AutoCloseable {

    private record Scanned(
            JmsNode node, ParticipantState state, Wakeup asked, CompletableFuture<Boolean> first, AtomicBoolean used) {}

    private static final long RETRY_MILLIS = 250;
    private static final long SEARCH_MILLIS = 1_000;
    private static final Duration FIRST_CONTACT = Duration.ofSeconds(3);
    private static final Logger LOG = LoggerFactory.getLogger(BrokerSupervisor.class);

    private final Broker broker;
    private final Databases databases;
    private final KnownBrokers recovery;
    private final Map<Long, Scanned> nodes = new ConcurrentHashMap<>();
    private final Runnable wake = this::scanSoon;

    /** The node that was last found at each host. */
    private final Map<String, Long> found = new HashMap<>();

    private final CompletableFuture<Boolean> searched = new CompletableFuture<>();
    private final AtomicBoolean searching = new AtomicBoolean();
    private volatile boolean closed;
    private @Nullable String twins;
    private @Nullable String reportedOfAll;

    BrokerSupervisor(Broker broker, Databases databases) {
        this.broker = broker;
        this.databases = databases;
        recovery = databases.engine().brokers();
        databases.otherScanners().add(wake);
    }

    private void scanSoon() {
        nodes.values().forEach(one -> one.asked().ring());
    }

    void startSearching() {
        if (searching.compareAndSet(false, true)) {
            spawn("handfast-broker-search", this::searchUntilClosed);
        }
    }

    /** Waits a moment for a scan of each node that answers. */
    void awaitFirstContact() {
        CompletableFuture<Void> scanned = searched.thenCompose(done -> CompletableFuture.allOf(
                nodes.values().stream().map(Scanned::first).toArray(CompletableFuture<?>[]::new)));
        Waits.uninterruptibly(scanned.thenApply(all -> true), FIRST_CONTACT, false);
        databases.introduceAll();
    }

    List<JmsNode> nodes() {
        return nodes.values().stream().map(Scanned::node).toList();
    }

    boolean hasSearched() {
        return searched.isDone();
    }

    /** The node on which an application's session is about to begin a branch. */
    JmsNode meet(Identity identity) throws JMSException {
        if (recovery.isWrittenOff(identity.id())) {
            throw new JMSException(
                    "%s, at %s, is named in handfast.lost-brokers, and is not lost. Take it out of that setting."
                            .formatted(BrokerNode.nameOf(identity.id()), identity.hosts()));
        }
        Scanned scanned = watch(identity.id(), identity.hosts());
        if (!scanned.used().getAndSet(true) && databases.engine().start().hasDecidingDatabase()) {
            // Before the transaction takes SQLite's one write lock, if it has not yet.
            Waits.uninterruptibly(scanned.first(), FIRST_CONTACT, false);
            databases.introduceAll();
        }
        return scanned.node();
    }

    private Scanned watch(long id, List<String> hosts) {
        Scanned scanned = nodes.computeIfAbsent(id, unused -> {
            JmsNode node = new JmsNode(broker, id, hosts, this::note);
            Scanned one =
                    new Scanned(node, recovery.add(node), new Wakeup(), new CompletableFuture<>(), new AtomicBoolean());
            LOG.info("{} at {} is a node of {}.", node.name(), node.address(), broker.product.name());
            spawn("handfast-recovery-" + node.name(), () -> scanUntilClosed(one));
            return one;
        });
        scanned.node().alsoAt(hosts);
        return scanned;
    }

    private void note(Identity identity) {
        if (!closed && !recovery.isWrittenOff(identity.id())) {
            watch(identity.id(), identity.hosts());
        }
    }

    private void watchStored() {
        recovery.stored().stream()
                .filter(one -> one.origin().equals(broker.origin))
                .forEach(one -> note(new Identity(one.id(), JmsNode.hostsIn(one.address()), "")));
    }

    private void searchUntilClosed() {
        while (!closed) {
            try {
                watchStored();
                search();
            } catch (RuntimeException failure) {
                LOG.warn("The search for the broker's nodes failed, and will be repeated", failure);
            }
            searched.complete(true);
            SystemClock.INSTANCE.sleep(SEARCH_MILLIS);
        }
    }

    private void search() {
        String failure = null;
        Set<String> tried = new HashSet<>();
        // A node that answers may tell of others.
        for (boolean more = true; more && !closed; ) {
            more = false;
            for (String host : broker.product.hosts()) {
                if (tried.add(host) && !nodes.containsKey(found.getOrDefault(host, 0L))) {
                    try {
                        found.put(host, visit(host));
                        more = true;
                    } catch (ParticipantException silence) {
                        failure = silence.reason();
                    }
                }
            }
        }
        found.keySet().retainAll(tried);
        boolean anyUp = nodes.values().stream()
                .anyMatch(one -> one.state().trouble() == null || !one.first().isDone());
        String trouble = anyUp
                ? twins
                : "Recovery reaches no node of " + broker.product.name() + "." + (failure == null ? "" : " " + failure);
        if (!closed) {
            if (trouble != null && !trouble.equals(reportedOfAll)) {
                LOG.warn("{}", trouble);
            }
            reportedOfAll = trouble;
            recovery.setTrouble(broker.origin, trouble);
        }
    }

    private long visit(String host) throws ParticipantException {
        NodeConnection open = NodeConnection.open(broker, host, List.of());
        open.close();
        Identity identity = open.identity();
        Scanned known = nodes.get(identity.id());
        if (known != null && !known.node().process().equals(identity.process())) {
            twins =
                    "Two brokers at %s run under one name, so recovery cannot tell them apart. Give each a name of its own."
                            .formatted(identity.hosts());
        }
        note(identity);
        return identity.id();
    }

    private void scanUntilClosed(Scanned scanned) {
        JmsNode node = scanned.node();
        String reported = null;
        while (!closed) {
            String trouble = null;
            try {
                recovery.scan(scanned.state());
                watchStored();
            } catch (ParticipantException failure) {
                trouble = failure.reason();
            } catch (RuntimeException | Error failure) {
                LOG.debug("Recovery failed", failure);
                trouble = node.name() + ": " + failure.getClass().getSimpleName();
            }
            scanned.first().complete(true);
            if (trouble != null && !scanned.used().get() && !recovery.isAwaited(node.id())) {
                break;
            }
            if (trouble == null && reported != null) {
                LOG.info("{} is back", node.name());
            } else if (trouble != null && !trouble.equals(reported) && !closed) {
                LOG.warn("Recovery will try again. {}", trouble);
            }
            reported = trouble;
            long interval = databases.timing().recoveryInterval().toMillis();
            if (trouble != null) {
                SystemClock.INSTANCE.sleep(Math.min(RETRY_MILLIS, interval));
            } else {
                scanned.asked().pause(databases.engine().hasInDoubt() ? Math.min(RETRY_MILLIS, interval) : interval);
            }
        }
        recovery.remove(scanned.state());
        nodes.remove(node.id(), scanned);
        node.close();
    }

    static void spawn(String name, Runnable work) {
        Thread thread = new Thread(work, name);
        thread.setDaemon(true);
        thread.start();
    }

    /** Waits for the scans, which must not outlast a broker that runs inside the application. */
    @Override
    public void close() {
        closed = true;
        wake.run();
        databases.otherScanners().remove(wake);
        recovery.setTrouble(broker.origin, null);
        for (Scanned one : nodes.values()) {
            recovery.remove(one.state());
            one.node().close();
        }
    }
}
