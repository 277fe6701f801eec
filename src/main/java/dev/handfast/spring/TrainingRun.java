package dev.handfast.spring;

import dev.handfast.jdbc.Databases;
import dev.handfast.recovery.CoordinatorWithRecovery;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.context.support.DefaultLifecycleProcessor;
import org.springframework.core.SpringProperties;
import org.springframework.util.FileSystemUtils;

/**
 * A start that Spring halts once the beans exist, as while an image is built. It gets a temporary data folder, since a
 * log in the image would be a copy in each container.
 */
final class TrainingRun implements SmartInitializingSingleton {

    private final ObjectProvider<Databases> databases;
    private final @Nullable Path folder;

    TrainingRun(ObjectProvider<Databases> databases) throws IOException {
        this.databases = databases;
        String exit = SpringProperties.getProperty(DefaultLifecycleProcessor.EXIT_PROPERTY_NAME);
        folder = "onRefresh".equalsIgnoreCase(exit) ? Files.createTempDirectory("handfast-training-") : null;
    }

    /** Empty in any other start. */
    Optional<Path> folder() {
        return Optional.ofNullable(folder);
    }

    /** The halt closes nothing, so the log is deleted while it is open, unless it is still needed. */
    @Override
    public void afterSingletonsInstantiated() {
        if (folder != null) {
            CoordinatorWithRecovery engine = databases.getObject().engine();
            if (!engine.hasInDoubt() && engine.running().count() == 0) {
                FileSystemUtils.deleteRecursively(folder.toFile());
            }
        }
    }
}
