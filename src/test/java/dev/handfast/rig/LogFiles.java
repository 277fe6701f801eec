package dev.handfast.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.springframework.util.FileSystemUtils;

/** The file log of a service, handled as an operator or a backup would. */
public final class LogFiles {

    private LogFiles() {}

    public static Path folder(ServiceProcess service) {
        return service.dataDir().resolve("log");
    }

    public static Path segment(ServiceProcess service) throws IOException {
        try (Stream<Path> files = Files.list(folder(service))) {
            return files.filter(file -> file.toString().endsWith(".log"))
                    .findAny()
                    .orElseThrow();
        }
    }

    public static void copy(ServiceProcess service, Path to) throws IOException {
        Path segment = segment(service);
        Files.copy(segment, Files.createDirectories(to).resolve(segment.getFileName()));
    }

    public static void replace(ServiceProcess service, Path with) throws IOException {
        FileSystemUtils.deleteRecursively(folder(service));
        FileSystemUtils.copyRecursively(with, folder(service));
    }
}
