package dev.handfast.rig;

import com.github.dockerjava.api.model.ExposedPort;
import com.github.dockerjava.api.model.PortBinding;
import com.github.dockerjava.api.model.Ports.Binding;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Map;
import java.util.stream.Collectors;
import org.testcontainers.containers.Container.ExecResult;
import org.testcontainers.containers.GenericContainer;
import org.testcontainers.containers.wait.strategy.AbstractWaitStrategy;

/** A server in a container. The container only sleeps, so it keeps its port and files when the server is killed. */
final class DockerServer implements PostgresServer {

    private static final int INNER_PORT = 5432;

    private final GenericContainer<?> container = new GenericContainer<>("postgres:17");
    private final int port = Ports.free();
    private boolean running;

    DockerServer(Map<String, String> settings) {
        container.withCommand("sleep", "infinity").withExposedPorts(INNER_PORT);
        container.withCreateContainerCmdModifier(command -> command.withUser(USER)
                .getHostConfig()
                .withInit(true)
                .withPortBindings(
                        new PortBinding(Binding.bindIpAndPort(Ports.LOOPBACK, port), ExposedPort.tcp(INNER_PORT))));
        container.waitingFor(new AbstractWaitStrategy() {
            @Override
            protected void waitUntilReady() {
                // Nothing listens until start().
            }
        });
        container.start();
        String lines = settings.entrySet().stream()
                .map(setting -> setting.getKey() + " = '" + setting.getValue().replace("'", "''") + "'")
                .collect(Collectors.joining("\n"));
        shell("""
                echo %s > password
                initdb -D data -U %s --pwfile=password --auth=scram-sha-256 --encoding=UTF8 --locale=C --no-sync
                echo 'host all all all scram-sha-256' >> data/pg_hba.conf
                cat >> data/postgresql.conf <<'END'
                listen_addresses = '*'
                unix_socket_directories = ''
                %s
                END
                """.formatted(PASSWORD, USER, lines));
    }

    @Override
    public int port() {
        return port;
    }

    @Override
    public synchronized void start() {
        if (!running) {
            shell("pg_ctl start -w -D data -l server.log || { cat server.log; exit 1; }");
            running = true;
        }
    }

    @Override
    public synchronized void kill() {
        if (running) {
            shell("""
                    postmaster=$(head -n 1 data/postmaster.pid)
                    kill -STOP $postmaster
                    children=$(grep -ls "^PPid:[[:space:]]*$postmaster$" /proc/[0-9]*/status | cut -d/ -f3)
                    kill -KILL $children $postmaster
                    for pid in $children $postmaster; do
                      timeout 60 sh -c "while [ -e /proc/$pid ]; do sleep 0.02; done"
                    done
                    """);
            running = false;
        }
    }

    @Override
    public synchronized void stop() {
        if (running) {
            shell("pg_ctl stop -w -m fast -D data");
            running = false;
        }
    }

    @Override
    public void shell(String script) {
        try {
            ExecResult result = container.execInContainer("sh", "-ec", "mkdir -p /tmp/rig; cd /tmp/rig\n" + script);
            if (result.getExitCode() != 0) {
                throw new IllegalStateException(script + " failed:\n" + result.getStdout() + result.getStderr());
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new IllegalStateException(e);
        }
    }

    @Override
    public void close() {
        container.stop();
    }
}
