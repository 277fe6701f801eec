package dev.handfast.rig;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Predicate;

/** A loopback relay for any protocol. It passes on the first request that contains some text, and hangs up at its reply. */
public final class ReplyCutter implements AutoCloseable {

    private final ServerSocket listener = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
    private final AtomicBoolean struck = new AtomicBoolean();

    public ReplyCutter(int serverPort, String text) throws IOException {
        inBackground(() -> {
            while (true) {
                Socket client = listener.accept();
                Socket server = new Socket(InetAddress.getLoopbackAddress(), serverPort);
                AtomicBoolean cut = new AtomicBoolean();
                inBackground(() -> copy(client, server, request -> {
                    cut.compareAndSet(false, request.contains(text) && !struck.getAndSet(true));
                    return true;
                }));
                inBackground(() -> copy(server, client, reply -> !cut.get()));
            }
        });
    }

    public int port() {
        return listener.getLocalPort();
    }

    private static Void copy(Socket from, Socket to, Predicate<String> passes) throws IOException {
        try (from;
                to) {
            byte[] bytes = new byte[1 << 16];
            for (int count = from.getInputStream().read(bytes);
                    count > 0 && passes.test(new String(bytes, 0, count, StandardCharsets.ISO_8859_1));
                    count = from.getInputStream().read(bytes)) {
                to.getOutputStream().write(bytes, 0, count);
            }
        }
        return null;
    }

    /** Each ends with the exception of its closed socket. */
    private static void inBackground(Callable<Void> work) {
        Thread thread = new Thread(new FutureTask<>(work), "reply-cutter");
        thread.setDaemon(true);
        thread.start();
    }

    @Override
    public void close() throws IOException {
        listener.close();
    }
}
