package dev.handfast.service;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.webmvc.autoconfigure.error.ErrorMvcAutoConfiguration;

/** Starts the transfer service. Boot's error page is left out, so that {@link ProblemValve} gets those errors. */
@SpringBootApplication(exclude = ErrorMvcAutoConfiguration.class, proxyBeanMethods = false)
public final class HandfastService {

    private HandfastService() {}

    public static void main(String[] args) {
        SpringApplication application = new SpringApplication(HandfastService.class);
        application.addInitializers(context -> Defaults.addTo(context.getEnvironment()));
        application.run(args);
    }
}
