package dev.handfast.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Assumptions;

/** A real MariaDB server, from the installed programs. */
public final class MariaDbServer extends InnoDbServer {

    private static final String SMALL_LOG = "--innodb-log-file-size=8M";

    private static MariaDbServer shared;

    private final List<String> options = new ArrayList<>(List.of(SMALL_LOG));

    private MariaDbServer() {
        super("mariadb");
        Processes.run(folder, commandOf(Processes.program("mariadb-install-db"), SMALL_LOG, "--skip-test-db"));
    }

    public static boolean isExpected() {
        return isExpected(Processes.program("mariadbd"));
    }

    /** The one that the whole test JVM shares, running. Skips the calling test where MariaDB is not installed. */
    public static synchronized MariaDbServer shared() {
        Assumptions.assumeTrue(isExpected(), "MariaDB is not installed: mariadbd was not found");
        if (shared == null) {
            shared = new MariaDbServer();
        }
        shared.start();
        return shared;
    }

    /** The only node of a Galera cluster, which the caller closes. */
    public static MariaDbServer galera() {
        Path library = Path.of("/usr/lib/galera/libgalera_smm.so");
        Assumptions.assumeTrue(
                isExpected() && (System.getenv("CI") != null || Files.exists(library)), "Galera is not installed");
        MariaDbServer node = new MariaDbServer();
        // The first start creates the users, which a node cannot do before it has joined.
        node.start();
        node.kill();
        node.options.addAll(List.of(
                "--init-file=/dev/null",
                "--wsrep-on=ON",
                "--wsrep-provider=" + library,
                "--wsrep-cluster-address=gcomm://",
                "--wsrep-node-address=" + Ports.LOOPBACK + ":" + Ports.free(),
                "--wsrep-provider-options=gcache.size=8M;gmcast.listen_addr=tcp://" + Ports.LOOPBACK + ":"
                        + Ports.free(),
                "--binlog-format=ROW",
                "--innodb-autoinc-lock-mode=2"));
        node.start();
        return node;
    }

    @Override
    ProcessBuilder command() throws IOException {
        return server(Processes.program("mariadbd"), options);
    }
}
