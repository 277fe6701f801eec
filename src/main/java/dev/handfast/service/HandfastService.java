package dev.handfast.service;

import dev.handfast.service.http.ProblemValve;
import java.util.Arrays;
import java.util.ServiceLoader;
import java.util.spi.ToolProvider;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.jdbc.autoconfigure.DataSourceAutoConfiguration;
import org.springframework.boot.webmvc.autoconfigure.error.ErrorMvcAutoConfiguration;

/** Starts the transfer service. Boot's error page is left out, so that {@link ProblemValve} gets those errors, and so is Boot's data source, which is no shard. */
@SpringBootApplication(
        exclude = {ErrorMvcAutoConfiguration.class, DataSourceAutoConfiguration.class},
        proxyBeanMethods = false)
public final class HandfastService {

    private HandfastService() {}

    public static void main(String[] args) {
        if (args.length > 0 && args[0].equals("log")) {
            System.exit(runLogTool(Arrays.copyOfRange(args, 1, args.length)));
        }
        application().run(args);
    }

    public static SpringApplication application() {
        SpringApplication application = new SpringApplication(HandfastService.class);
        application.addInitializers(context -> ServiceDefaults.addTo(context.getEnvironment()));
        return application;
    }

    /** Found by name, since the service may use nothing of the resource manager but its API. */
    private static int runLogTool(String[] args) {
        return ServiceLoader.load(ToolProvider.class).stream()
                .filter(provider -> provider.type().getName().startsWith("dev.handfast."))
                .findAny()
                .orElseThrow()
                .get()
                .run(System.out, System.err, args);
    }
}
