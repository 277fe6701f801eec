package dev.handfast.rig;

import dev.handfast.rig.Fault.Action;
import dev.handfast.rig.Fault.Target;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.BiPredicate;
import org.jspecify.annotations.Nullable;

/**
 * A loopback proxy before one PostgreSQL server, which can spoil chosen statements or their replies.
 *
 * <pre>{@code
 * Fault vote = proxy.first("PREPARE TRANSACTION").holdReply();
 * ...
 * vote.awaitHit();
 * server.kill();
 * vote.discard();
 * }</pre>
 *
 * Statements that the driver sends in one round trip share one fate.
 */
public final class FaultProxy implements AutoCloseable {

    private static final int MAX_RECORDED = 100_000;

    private final int serverPort;
    private final ServerSocket listener;
    private final List<Fault> faults = new CopyOnWriteArrayList<>();
    private final Set<ProxiedConnection> connections = ConcurrentHashMap.newKeySet();
    private final Deque<String> statements = new ArrayDeque<>();
    private volatile CompletableFuture<Boolean> healed = CompletableFuture.completedFuture(true);

    public FaultProxy(PostgresServer server) {
        serverPort = server.port();
        try {
            listener = new ServerSocket();
            listener.bind(new InetSocketAddress(Ports.LOOPBACK, 0), 256);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        spawn(this::accept);
    }

    public int port() {
        return listener.getLocalPort();
    }

    public String url(String database) {
        return PostgresServer.url(port(), database);
    }

    /** Aims at the next statement that contains the text, in any letter case. */
    public Aim first(String text) {
        return new Aim(text, String::contains, 1);
    }

    /** Aims at all such statements, on any connection, until the fault is released or discarded. */
    public Aim every(String text) {
        return new Aim(text, String::contains, Integer.MAX_VALUE);
    }

    /** Aims at the next statement that is the text and no more. A new connection's set-up contains "commit", for one. */
    public Aim firstExactly(String text) {
        return new Aim(text, String::equals, 1);
    }

    /** Goes silent: new connections are accepted, but no byte and no close passes either way. */
    public synchronized void swallow() {
        if (healed.isDone()) {
            healed = new CompletableFuture<>();
        }
    }

    /** Ends the silence. As with TCP, what was sent meanwhile arrives late, unless {@link #cutAll} came first. */
    public synchronized void heal() {
        healed.complete(true);
    }

    /** Closes every open connection at both ends. */
    public void cutAll() {
        connections.forEach(ProxiedConnection::cut);
    }

    /** Discards every fault, heals, and forgets the recorded statements. */
    public void reset() {
        faults.forEach(Fault::discard);
        faults.clear();
        heal();
        synchronized (statements) {
            statements.clear();
        }
    }

    /** The latest statements that clients sent, oldest first, whether or not they reached the server. */
    public List<String> statements() {
        synchronized (statements) {
            return List.copyOf(statements);
        }
    }

    @Override
    public void close() {
        try {
            listener.close();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        cutAll();
        reset();
    }

    private void accept() {
        try {
            while (true) {
                ProxiedConnection connection = new ProxiedConnection(this, listener.accept());
                connections.add(connection);
                spawn(() -> {
                    connection.relay(serverPort);
                    connections.remove(connection);
                });
            }
        } catch (IOException e) {
            if (!listener.isClosed()) {
                throw new UncheckedIOException(e);
            }
        }
    }

    /** Records one round trip, and returns the fault that it meets. */
    @Nullable
    Fault inspect(List<String> roundTrip) {
        synchronized (statements) {
            statements.addAll(roundTrip);
            while (statements.size() > MAX_RECORDED) {
                statements.removeFirst();
            }
        }
        for (Fault fault : faults) {
            if (roundTrip.stream().anyMatch(fault::claim)) {
                return fault;
            }
        }
        return null;
    }

    void awaitHealed() {
        healed.join();
    }

    static Thread spawn(Runnable work) {
        Thread thread = new Thread(work, "fault-proxy");
        thread.setDaemon(true);
        thread.start();
        return thread;
    }

    /** Statements that have been chosen, and wait to be told their fate. */
    public final class Aim {

        private final String text;
        private final BiPredicate<String, String> matches;
        private final int limit;

        private Aim(String text, BiPredicate<String, String> matches, int limit) {
            this.text = text;
            this.matches = matches;
            this.limit = limit;
        }

        /** The statement waits in the proxy. */
        public Fault hold() {
            return arm(Target.STATEMENT, Action.HOLD);
        }

        /** The statement runs, and its reply waits in the proxy. */
        public Fault holdReply() {
            return arm(Target.REPLY, Action.HOLD);
        }

        /** The statement is lost, and its connection stays open and silent until either end closes it. */
        public Fault drop() {
            return arm(Target.STATEMENT, Action.DROP);
        }

        /** The statement runs, and its connection then stays open and silent until either end closes it. */
        public Fault dropReply() {
            return arm(Target.REPLY, Action.DROP);
        }

        /** The connection closes before the statement reaches the server. */
        public Fault cut() {
            return arm(Target.STATEMENT, Action.CUT);
        }

        /** The statement runs, and the connection closes before its reply reaches the client. */
        public Fault cutReply() {
            return arm(Target.REPLY, Action.CUT);
        }

        private Fault arm(Target target, Action action) {
            Fault fault = new Fault(text, matches, limit, target, action);
            faults.add(fault);
            return fault;
        }
    }
}
