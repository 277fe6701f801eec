package dev.handfast.rig;

import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.encoder.PatternLayoutEncoder;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.core.Appender;
import ch.qos.logback.core.FileAppender;
import dev.handfast.service.HandfastService;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import java.util.logging.LogManager;
import java.util.stream.Stream;
import org.slf4j.LoggerFactory;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.context.event.ApplicationEnvironmentPreparedEvent;
import org.springframework.context.ConfigurableApplicationContext;

/** The service in the test's own JVM, where it starts in a fraction of the time. It can be stopped, but not killed. */
final class InThisJvm extends Process {

    /** The tests' class path has more than the service's jar. */
    private static final String NOT_IN_THE_JAR =
            "--spring.autoconfigure.exclude=org.springframework.boot.artemis.autoconfigure.ArtemisAutoConfiguration,org.springframework.boot.activemq.autoconfigure.ActiveMQAutoConfiguration,org.springframework.boot.hibernate.autoconfigure.HibernateJpaAutoConfiguration";

    private final FileAppender<ILoggingEvent> log = new FileAppender<>();
    private final Logger root = (Logger) LoggerFactory.getLogger(Logger.ROOT_LOGGER_NAME);
    private Appender<ILoggingEvent> console;
    private ConfigurableApplicationContext context;
    private int exitValue;

    /** Returns once the service has started or refused to. Its output also has that of any other in this JVM. */
    InThisJvm(List<String> flags, Path output) {
        forgetLevels();
        SpringApplication application = HandfastService.application();
        application.setRegisterShutdownHook(false);
        // Boot has set up the logging by the time of this event.
        application.addListeners(event -> {
            if (event instanceof ApplicationEnvironmentPreparedEvent) {
                logTo(output);
            }
        });
        try {
            context = application.run(
                    Stream.concat(flags.stream(), Stream.of(NOT_IN_THE_JAR, "--logging.level.root=info"))
                            .toArray(String[]::new));
        } catch (RuntimeException refusal) {
            exitValue = 1;
            stopLogging();
        }
    }

    /** Boot copies a context's levels to the JDK's loggers, where they outlast it, and would hide this one's lines. */
    private static void forgetLevels() {
        Collections.list(LogManager.getLogManager().getLoggerNames()).stream()
                .filter(name -> name.startsWith("dev.handfast"))
                .forEach(name -> java.util.logging.Logger.getLogger(name).setLevel(null));
    }

    private void logTo(Path output) {
        PatternLayoutEncoder encoder = new PatternLayoutEncoder();
        encoder.setContext(root.getLoggerContext());
        encoder.setPattern("%d %p %c{1}: %m%n");
        encoder.start();
        log.setContext(root.getLoggerContext());
        log.setEncoder(encoder);
        log.setFile(output.toString());
        log.start();
        console = root.getAppender("CONSOLE");
        root.detachAppender("CONSOLE");
        root.addAppender(log);
    }

    private void stopLogging() {
        root.detachAppender(log);
        log.stop();
        if (console != null && console.isStarted() && root.getAppender("CONSOLE") == null) {
            root.addAppender(console);
        }
    }

    @Override
    public boolean isAlive() {
        return context != null;
    }

    @Override
    public void destroy() {
        if (context != null) {
            context.close();
            context = null;
            stopLogging();
        }
    }

    @Override
    public Process destroyForcibly() {
        throw new UnsupportedOperationException("Only a process of its own can be killed");
    }

    @Override
    public int exitValue() {
        return exitValue;
    }

    @Override
    public int waitFor() {
        throw new UnsupportedOperationException();
    }

    @Override
    public OutputStream getOutputStream() {
        return OutputStream.nullOutputStream();
    }

    @Override
    public InputStream getInputStream() {
        return InputStream.nullInputStream();
    }

    @Override
    public InputStream getErrorStream() {
        return InputStream.nullInputStream();
    }
}
