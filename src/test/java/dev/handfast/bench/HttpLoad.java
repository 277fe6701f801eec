package dev.handfast.bench;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.net.StandardSocketOptions;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.nio.channels.SocketChannel;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** Plays all the clients on one thread and bare sockets, since it shares its cores with what it measures. */
final class HttpLoad {

    private HttpLoad() {}

    static Run run(int port, Workload workload, Traffic traffic, Duration length) {
        List<SocketChannel> sockets = new ArrayList<>();
        try (Selector selector = Selector.open()) {
            try {
                for (int i = 0; i < workload.clients(); i++) {
                    SocketChannel socket = SocketChannel.open(new InetSocketAddress("127.0.0.1", port));
                    sockets.add(socket);
                    socket.setOption(StandardSocketOptions.TCP_NODELAY, true).configureBlocking(false);
                    socket.register(selector, SelectionKey.OP_READ, new Conversation(socket, port, workload));
                }
                return drive(selector, traffic, new Stopwatch(length));
            } finally {
                for (SocketChannel socket : sockets) {
                    socket.close();
                }
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static Run drive(Selector selector, Traffic traffic, Stopwatch watch) throws IOException {
        int waiting = selector.keys().size();
        for (SelectionKey key : selector.keys()) {
            ((Conversation) key.attachment()).compose(traffic);
            send(key);
        }
        while (waiting > 0) {
            if (watch.isOverdue()) {
                throw new IOException(waiting + " requests were not answered in " + Stopwatch.GRACE);
            }
            selector.select(1_000);
            for (SelectionKey key : selector.selectedKeys()) {
                Conversation conversation = (Conversation) key.attachment();
                if (key.isWritable()) {
                    send(key);
                } else if (conversation.receive(watch)) {
                    if (watch.isOver()) {
                        key.cancel();
                        waiting--;
                    } else {
                        conversation.compose(traffic);
                        send(key);
                    }
                }
            }
            selector.selectedKeys().clear();
        }
        return watch.result();
    }

    private static void send(SelectionKey key) throws IOException {
        key.interestOps(((Conversation) key.attachment()).send() ? SelectionKey.OP_READ : SelectionKey.OP_WRITE);
    }
}
