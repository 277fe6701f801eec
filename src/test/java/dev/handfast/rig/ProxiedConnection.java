package dev.handfast.rig;

import dev.handfast.rig.Fault.Target;
import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.jspecify.annotations.Nullable;

/** One client's connection through a {@link FaultProxy}, with a thread for each direction. */
final class ProxiedConnection {

    private static final char QUERY = 'Q';
    private static final char PARSE = 'P';
    private static final char BIND = 'B';
    private static final char SYNC = 'S';
    private static final char READY_FOR_QUERY = 'Z';
    /** Parse, Bind, Describe, Execute and Close, after which a client sends more before it waits. */
    private static final String MID_ROUND_TRIP = "PBDEC";

    private static final Set<Integer> ENCRYPTION_REQUESTS = Set.of(80_877_103, 80_877_104);

    private final FaultProxy proxy;
    private final Socket client;
    private final Socket server = new Socket();
    /** For each ReadyForQuery that the server still owes, the fault that its round trip met. */
    private final Queue<Optional<Fault>> owed = new ConcurrentLinkedQueue<>();

    private volatile boolean silent;

    ProxiedConnection(FaultProxy proxy, Socket client) {
        this.proxy = proxy;
        this.client = client;
    }

    /** Returns when the server's end has closed. */
    void relay(int serverPort) {
        try {
            proxy.awaitHealed();
            server.connect(new InetSocketAddress(Ports.LOOPBACK, serverPort), 5_000);
            server.setTcpNoDelay(true);
            client.setTcpNoDelay(true);
            FaultProxy.spawn(this::relayStatements);
            relayReplies();
        } catch (IOException closed) {
            proxy.awaitHealed();
            cut();
        }
    }

    void cut() {
        quietly(client::close);
        quietly(server::close);
    }

    private void relayStatements() {
        try {
            DataInputStream in = input(client);
            relayStartup(in);
            // The driver names a statement that it runs often, and then never sends its text again.
            Map<String, String> parsed = new HashMap<>();
            while (true) {
                relayRoundTrip(in, parsed);
            }
        } catch (IOException closed) {
            proxy.awaitHealed();
            // Only half a close, so that the server still runs and answers what it was sent.
            quietly(server::shutdownOutput);
        }
    }

    private void relayStartup(DataInputStream in) throws IOException {
        byte[] startup = WireMessage.readUntyped(in);
        while (ENCRYPTION_REQUESTS.contains(ByteBuffer.wrap(startup).getInt(Integer.BYTES))) {
            send(client, new byte[] {'N'});
            startup = WireMessage.readUntyped(in);
        }
        owed.add(Optional.empty());
        send(server, startup);
    }

    private void relayRoundTrip(DataInputStream in, Map<String, String> parsed) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        List<String> statements = new ArrayList<>();
        WireMessage message;
        do {
            message = WireMessage.read(in);
            bytes.writeBytes(message.bytes());
            switch (message.type()) {
                case QUERY -> statements.add(message.string(0));
                case PARSE -> parsed.put(message.string(0), message.string(1));
                case BIND -> statements.add(parsed.getOrDefault(message.string(1), ""));
                default -> {}
            }
        } while (MID_ROUND_TRIP.indexOf(message.type()) >= 0);

        Fault fault = proxy.inspect(statements);
        suffer(fault, Target.STATEMENT);
        if (message.type() == SYNC || message.type() == QUERY) {
            owed.add(Optional.ofNullable(fault));
        }
        send(server, bytes.toByteArray());
    }

    private void relayReplies() throws IOException {
        DataInputStream in = input(server);
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        while (true) {
            WireMessage message = WireMessage.read(in);
            bytes.writeBytes(message.bytes());
            Fault fault = owed.isEmpty() ? null : owed.element().orElse(null);
            if (message.type() == READY_FOR_QUERY) {
                owed.poll();
                if (fault != null) {
                    fault.answered();
                }
                suffer(fault, Target.REPLY);
            } else if (in.available() > 0 || (fault != null && fault.target() == Target.REPLY)) {
                continue;
            }
            // A client that has gone must not close the server's end, which may have a held statement to receive.
            quietly(() -> send(client, bytes.toByteArray()));
            bytes.reset();
        }
    }

    private void suffer(@Nullable Fault fault, Target target) {
        if (fault == null || fault.target() != target) {
            return;
        }
        switch (fault.strike()) {
            case HOLD -> {
                if (!fault.awaitDelivery()) {
                    cut();
                }
            }
            case DROP -> silent = true;
            case CUT -> cut();
        }
    }

    private void send(Socket to, byte[] bytes) throws IOException {
        proxy.awaitHealed();
        if (!silent) {
            to.getOutputStream().write(bytes);
        }
    }

    private static DataInputStream input(Socket socket) throws IOException {
        return new DataInputStream(new BufferedInputStream(socket.getInputStream()));
    }

    private interface SocketCall {
        void run() throws IOException;
    }

    private static void quietly(SocketCall call) {
        try {
            call.run();
        } catch (IOException closed) {
            // The thread that reads from this socket sees that too, and ends the connection.
        }
    }
}
