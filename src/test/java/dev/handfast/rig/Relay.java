package dev.handfast.rig;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.management.ManagementFactory;
import java.net.InetSocketAddress;
import java.net.StandardSocketOptions;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedSelectorException;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.locks.LockSupport;

/**
 * Passes TCP on to servers on loopback, and adds a delay to each round trip. It has two threads for all connections,
 * since it shares its cores with what is measured, and delays only the requests, which halves its timers.
 */
public final class Relay implements AutoCloseable {

    private record Delayed(long dueNanos, SocketChannel to, ByteBuffer bytes) {}

    private record End(SocketChannel other, boolean delays) {}

    private final long delayNanos;
    private final Selector selector;
    private final BlockingQueue<Delayed> delayed = new LinkedBlockingQueue<>();
    private final Map<Integer, Integer> ports = new HashMap<>();
    private final List<Thread> threads =
            List.of(new Thread(this::read, "relay-read"), new Thread(this::deliver, "relay-deliver"));

    public Relay(Duration delay) {
        delayNanos = delay.toNanos();
        try {
            selector = Selector.open();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        threads.forEach(thread -> thread.setDaemon(true));
        threads.forEach(Thread::start);
    }

    /** The port that leads to the server's. */
    public int to(int serverPort) {
        return ports.computeIfAbsent(serverPort, port -> {
            try {
                ServerSocketChannel listener =
                        ServerSocketChannel.open().bind(new InetSocketAddress("127.0.0.1", 0), 256);
                listener.configureBlocking(false).register(selector, SelectionKey.OP_ACCEPT, port);
                selector.wakeup();
                return listener.socket().getLocalPort();
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
    }

    public long cpuNanos() {
        return threads.stream()
                .mapToLong(thread -> ManagementFactory.getThreadMXBean().getThreadCpuTime(thread.getId()))
                .sum();
    }

    private void read() {
        ByteBuffer buffer = ByteBuffer.allocateDirect(1 << 16);
        try {
            while (selector.isOpen()) {
                selector.select(key -> serve(key, buffer));
            }
        } catch (IOException | ClosedSelectorException closed) {
            // The suite is over.
        }
    }

    private void serve(SelectionKey key, ByteBuffer buffer) {
        try {
            if (key.attachment() instanceof Integer serverPort) {
                SocketChannel client = ((ServerSocketChannel) key.channel()).accept();
                SocketChannel server = SocketChannel.open(new InetSocketAddress("127.0.0.1", serverPort));
                register(client, new End(server, true));
                register(server, new End(client, false));
                return;
            }
            End end = (End) key.attachment();
            if (((SocketChannel) key.channel()).read(buffer.clear()) < 0) {
                key.channel().close();
                delayed.add(new Delayed(System.nanoTime() + delayNanos, end.other(), null));
            } else if (end.delays()) {
                delayed.add(new Delayed(
                        System.nanoTime() + delayNanos,
                        end.other(),
                        ByteBuffer.allocate(buffer.position())
                                .put(buffer.flip())
                                .flip()));
            } else {
                send(end.other(), buffer.flip());
            }
        } catch (IOException broken) {
            send(key.channel() instanceof SocketChannel channel ? channel : null, null);
        }
    }

    private void register(SocketChannel channel, End end) throws IOException {
        channel.setOption(StandardSocketOptions.TCP_NODELAY, true)
                .configureBlocking(false)
                .register(selector, SelectionKey.OP_READ, end);
    }

    private void deliver() {
        try {
            while (selector.isOpen()) {
                Delayed next = delayed.take();
                while (next.dueNanos() > System.nanoTime()) {
                    LockSupport.parkNanos(next.dueNanos() - System.nanoTime());
                }
                send(next.to(), next.bytes());
            }
        } catch (InterruptedException closed) {
            // The suite is over.
        }
    }

    /** No bytes mean the end of the connection. */
    private static void send(SocketChannel to, ByteBuffer bytes) {
        try {
            if (bytes == null && to != null) {
                to.close();
            }
            while (bytes != null && bytes.hasRemaining()) {
                if (to.write(bytes) == 0) {
                    Thread.yield();
                }
            }
        } catch (IOException gone) {
            // The end that is left sees that at its next read.
        }
    }

    @Override
    public void close() {
        try {
            for (SelectionKey key : List.copyOf(selector.keys())) {
                key.channel().close();
            }
            selector.close();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        threads.forEach(Thread::interrupt);
    }
}
