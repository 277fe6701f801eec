package dev.handfast.rig;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.net.SocketException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/** Connections to a service that send and read only what a test says, and when. */
public final class RawClients implements AutoCloseable {

    private final int port;
    private final List<Socket> sockets = new CopyOnWriteArrayList<>();

    public RawClients(int port) {
        this.port = port;
    }

    /** Its buffer is small, so the service soon has to wait for it to read. */
    public Socket open(String text) {
        try {
            Socket socket = new Socket();
            sockets.add(socket);
            socket.setReceiveBufferSize(8 << 10);
            socket.setSoTimeout((int) Wait.PATIENCE.toMillis());
            socket.connect(new InetSocketAddress(Ports.LOOPBACK, port));
            socket.getOutputStream().write(text.replace("\n", "\r\n").getBytes(StandardCharsets.UTF_8));
            return socket;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Sends one more byte on each connection, and returns how many the service has not closed. */
    public long trickle(char next) {
        return sockets.stream()
                .filter(socket -> {
                    try {
                        socket.getOutputStream().write(next);
                        return true;
                    } catch (IOException closed) {
                        return false;
                    }
                })
                .count();
    }

    /** The status of the answer that comes next, or {@link Answer#NONE} if the connection is closed. */
    public static int status(Socket socket) {
        try {
            String line = new String(socket.getInputStream().readNBytes(12), StandardCharsets.US_ASCII);
            return line.length() < 12 ? Answer.NONE : Integer.parseInt(line.substring(9));
        } catch (SocketException reset) {
            return Answer.NONE;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public void close() throws IOException {
        for (Socket socket : sockets) {
            socket.close();
        }
    }
}
