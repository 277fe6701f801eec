package dev.handfast.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Assumptions;

/** A real nginx on loopback before a service, from the installed program, with its default settings for a proxy. */
public final class Nginx implements AutoCloseable {

    private final Path folder = Folders.temporary("nginx");
    private final int port = Ports.free();
    private final Process process;
    private final Runnable untie;

    /** Skips the calling test where nginx is not installed, except in CI. */
    public Nginx(int servicePort) throws IOException {
        Path program = Processes.program("nginx");
        Assumptions.assumeTrue(System.getenv("CI") != null || Files.isExecutable(program), "nginx was not found");
        Path settings =
                Files.writeString(folder.resolve("nginx.conf"), """
                daemon off;
                master_process off;
                pid nginx.pid;
                events {}
                http {
                  access_log off;
                  client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path a; uwsgi_temp_path b; scgi_temp_path c;
                  server { listen %1$s:%2$s; location / { proxy_pass http://%1$s:%3$s; } }
                }
                """.formatted(Ports.LOOPBACK, port, servicePort));
        Path output = folder.resolve("output");
        folder.toFile().setExecutable(true, false);
        process = new ProcessBuilder(
                        program.toString(), "-p", folder.toString(), "-c", settings.toString(), "-e", "stderr")
                .redirectErrorStream(true)
                .redirectOutput(output.toFile())
                .start();
        untie = Processes.tieToThisJvm(process.toHandle(), "KILL");
        Wait.until(
                "nginx starts",
                () -> !process.isAlive()
                        || client().get("/actuator/health/liveness").status() == 200);
        if (!process.isAlive()) {
            throw new IllegalStateException(Processes.read(output));
        }
    }

    public ServiceClient client() {
        return new ServiceClient(port);
    }

    @Override
    public void close() {
        process.destroyForcibly().onExit().join();
        untie.run();
        Folders.delete(folder);
    }
}
