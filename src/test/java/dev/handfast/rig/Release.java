package dev.handfast.rig;

import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The release that .ci/compatibility has built from the history, and is testing against. The commits are also tags of tests. */
public final class Release {

    public static final String FIRST = "0bb5d63";
    public static final String SECOND = "3cce33d";

    private Release() {}

    public static boolean is(String commit) {
        return commit.equals(System.getProperty("release.commit"));
    }

    /** Where it was built. */
    public static Path folder() {
        Path folder = Path.of("target", "released", System.getProperty("release.commit", "none"))
                .toAbsolutePath();
        if (!Files.exists(folder.resolve("library.jar"))) {
            throw new IllegalStateException(folder + " is missing. Run this test with .ci/compatibility.");
        }
        return folder;
    }

    /** The tests' class path, with the released library in the place of today's. */
    public static String classPath() {
        return Stream.of(System.getProperty("java.class.path").split(File.pathSeparator))
                .filter(entry -> !entry.matches(".*/target/(classes|handfast[^/]*\\.jar)/?"))
                .collect(Collectors.joining(
                        File.pathSeparator, folder().resolve("library.jar") + File.pathSeparator, ""));
    }
}
