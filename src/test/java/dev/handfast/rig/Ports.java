package dev.handfast.rig;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.util.concurrent.ThreadLocalRandom;

/** Ports below the range that outgoing connections draw on, so that none takes the port of a killed process. */
final class Ports {

    static final String LOOPBACK = "127.0.0.1";

    private static final int COUNT = 3_000;

    /** Test JVMs that run at once each have a range of their own. */
    private static final int FIRST = 20_000 + COUNT * (Integer.getInteger("fork", 0) % 4);

    private static int next = ThreadLocalRandom.current().nextInt(COUNT);

    private Ports() {}

    static synchronized int free() {
        IOException refusal = null;
        for (int tries = 0; tries < 100; tries++) {
            int port = FIRST + next++ % COUNT;
            try (ServerSocket probe = new ServerSocket()) {
                probe.bind(new InetSocketAddress(LOOPBACK, port));
                return port;
            } catch (IOException e) {
                refusal = e;
            }
        }
        throw new IllegalStateException("Found no free port on " + LOOPBACK, refusal);
    }
}
