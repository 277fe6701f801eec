package dev.handfast.crash;

import dev.handfast.rig.ServiceProcess;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.springframework.util.FileSystemUtils;

/** The file log of a service, handled as an operator or a backup would. */
final class Logs {

    private Logs() {}

    static Path folder(ServiceProcess service) {
        return service.dataDir().resolve("log");
    }

    static Path segment(ServiceProcess service) throws IOException {
        try (Stream<Path> files = Files.list(folder(service))) {
            return files.filter(file -> file.toString().endsWith(".log"))
                    .findAny()
                    .orElseThrow();
        }
    }

    static void copy(ServiceProcess service, Path to) throws IOException {
        Path segment = segment(service);
        Files.copy(segment, Files.createDirectories(to).resolve(segment.getFileName()));
    }

    static void replace(ServiceProcess service, Path with) throws IOException {
        FileSystemUtils.deleteRecursively(folder(service));
        FileSystemUtils.copyRecursively(with, folder(service));
    }
}
