package dev.handfast.service.http;

import java.io.IOException;
import java.nio.channels.SelectionKey;
import java.nio.channels.SocketChannel;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ScheduledFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.apache.coyote.Processor;
import org.apache.coyote.http11.Http11NioProtocol;
import org.apache.coyote.http11.Http11Processor;
import org.apache.tomcat.util.net.AbstractEndpoint.Handler.SocketState;
import org.apache.tomcat.util.net.NioEndpoint.NioSocketWrapper;
import org.apache.tomcat.util.net.SocketEvent;
import org.apache.tomcat.util.net.SocketWrapperBase;
import org.jspecify.annotations.Nullable;

/**
 * Tomcat's HTTP, with limits on what a slow or idle client can hold. Tomcat's own timeouts begin anew with each byte. This
 * lies below the routes, since a thread also waits for the body of a request that has been refused, and for the reader of
 * any page. There are more threads than may wait for clients, so the others are always served.
 */
public final class LimitedProtocol extends Http11NioProtocol {

    /** How many requests may wait for more of themselves, and how many for their answer to be taken. */
    private static final int MAX_SENDING = 250;

    private static final int MAX_RECEIVING = 100;

    /** A client that keeps to a rate may read megabytes at once and then pause, so each 10 kB earns it a second more. */
    private static final long RECEIVER_PAUSE_MILLIS = 60_000;

    private static final long BYTES_PER_MILLI = 10;
    private static final long LONGEST_PAUSE_MILLIS = TimeUnit.MINUTES.toMillis(20);

    /** To make room, no client is dropped that has taken less time than this. */
    private static final long SLOW_MILLIS = 250;

    private static final long IDLE_MILLIS = 1_000;
    private static final long TICK_MILLIS = 100;

    /** A connection that is waiting for its client, and for how long it has been. */
    private record Waiting(NioSocketWrapper socket, long millis) {}

    private final Map<NioSocketWrapper, Processor> inRequest = new ConcurrentHashMap<>();
    private volatile long sendingMillis = 10_000;
    private volatile boolean crowded;
    private @Nullable ScheduledFuture<?> ticks;

    /** From the first byte of a request to its last. */
    public void setTimeToSend(Duration limit) {
        sendingMillis = limit.toMillis();
    }

    @Override
    protected Processor createProcessor() {
        return new Http11Processor(this, adapter) {
            @Override
            public SocketState process(SocketWrapperBase<?> wrapper, SocketEvent event) throws IOException {
                NioSocketWrapper socket = (NioSocketWrapper) wrapper;
                socket.setWriteTimeout(LONGEST_PAUSE_MILLIS);
                inRequest.put(socket, this);
                SocketState state = SocketState.CLOSED;
                try {
                    state = super.process(wrapper, event);
                    return state;
                } finally {
                    if (state != SocketState.LONG) {
                        inRequest.remove(socket);
                    }
                }
            }
        };
    }

    /** While connections are scarce, each answer closes its own. */
    @Override
    public int getMaxKeepAliveRequests() {
        return crowded ? 1 : super.getMaxKeepAliveRequests();
    }

    @Override
    public void start() throws Exception {
        super.start();
        ticks = getUtilityExecutor()
                .scheduleWithFixedDelay(this::tick, TICK_MILLIS, TICK_MILLIS, TimeUnit.MILLISECONDS);
    }

    @Override
    public void stop() throws Exception {
        if (ticks != null) {
            ticks.cancel(false);
        }
        super.stop();
    }

    private void tick() {
        try {
            inRequest.keySet().removeIf(NioSocketWrapper::isClosed);
            endSlowRequests();
            closeIdleConnections();
        } catch (RuntimeException | OutOfMemoryError failure) {
            getLog().error("The limits on connections could not be checked, and will be again", failure);
        }
    }

    private void endSlowRequests() {
        List<Waiting> sending = new ArrayList<>();
        List<Waiting> receiving = new ArrayList<>();
        inRequest.forEach((socket, processor) -> {
            long began = processor.getRequest().getStartTimeNanos();
            if (socket.interestOpsHas(SelectionKey.OP_WRITE)) {
                long paused = System.currentTimeMillis() - socket.getLastWrite();
                if (paused
                        > RECEIVER_PAUSE_MILLIS
                                + processor.getRequest().getResponse().getContentWritten() / BYTES_PER_MILLI) {
                    shutDown(socket, false);
                }
                receiving.add(new Waiting(socket, paused));
            } else if (socket.interestOpsHas(SelectionKey.OP_READ) && began != -1) {
                sending.add(new Waiting(socket, TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - began)));
            }
        });
        longest(sending, sending.size() - MAX_SENDING, SLOW_MILLIS).forEach(socket -> shutDown(socket, true));
        longest(sending, sending.size(), sendingMillis).forEach(socket -> shutDown(socket, true));
        longest(receiving, receiving.size() - MAX_RECEIVING, SLOW_MILLIS).forEach(socket -> shutDown(socket, false));
    }

    /** Closing the socket would not wake the thread that waits on it. */
    private void shutDown(NioSocketWrapper socket, boolean input) {
        SocketChannel channel = socket.getSocket().getIOChannel();
        try {
            if (channel != null && input) {
                channel.shutdownInput();
            } else if (channel != null) {
                channel.shutdownOutput();
            }
        } catch (IOException gone) {
            getLog().debug("A slow client has left by itself", gone);
        }
    }

    private void closeIdleConnections() {
        long spare = Math.max(2, getMaxConnections() / 16);
        long excess = getMaxConnections() < 0 ? 0 : getConnectionCount() - (getMaxConnections() - spare);
        crowded = excess > spare / 2;
        long now = System.currentTimeMillis();
        // From the last answer, or else the accept. Blank lines would make the last read look recent for ever.
        List<Waiting> idle = getEndpoint().getConnections().stream()
                .map(NioSocketWrapper.class::cast)
                .filter(socket -> !inRequest.containsKey(socket)
                        && socket.getCurrentProcessor() == null
                        && socket.interestOpsHas(SelectionKey.OP_READ))
                .map(socket -> new Waiting(socket, now - socket.getLastWrite()))
                .toList();
        longest(idle, excess, IDLE_MILLIS).forEach(this::closeIfIdle);
        longest(idle, getKeepAliveTimeout() > 0 ? idle.size() : 0, getKeepAliveTimeout())
                .forEach(this::closeIfIdle);
    }

    /** Whoever processes a connection holds its lock. */
    private void closeIfIdle(NioSocketWrapper socket) {
        if (socket.getLock().tryLock()) {
            try {
                if (!inRequest.containsKey(socket)) {
                    socket.close();
                }
            } finally {
                socket.getLock().unlock();
            }
        }
    }

    private static Stream<NioSocketWrapper> longest(List<Waiting> all, long most, long leastMillis) {
        return most <= 0
                ? Stream.empty()
                : all.stream()
                        .filter(one -> one.millis() >= leastMillis)
                        .sorted(Comparator.comparingLong(Waiting::millis).reversed())
                        .limit(most)
                        .map(Waiting::socket);
    }
}
