package dev.handfast.service;

import dev.handfast.service.http.ProblemValve;
import dev.handfast.service.http.Shortcut;
import io.swagger.v3.core.util.Yaml31;
import io.swagger.v3.oas.models.OpenAPI;
import jakarta.servlet.DispatcherType;
import java.io.IOException;
import java.io.InputStream;
import java.util.Map;
import org.apache.catalina.Valve;
import org.apache.catalina.core.StandardHost;
import org.apache.catalina.valves.ErrorReportValve;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.boot.tomcat.ConfigurableTomcatWebServerFactory;
import org.springframework.boot.web.server.WebServerFactoryCustomizer;
import org.springframework.boot.web.servlet.FilterRegistrationBean;
import org.springframework.boot.webmvc.autoconfigure.DispatcherServletPath;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Lazy;
import org.springframework.core.Ordered;
import org.springframework.core.io.ClassPathResource;
import org.springframework.util.function.SingletonSupplier;

/** What the routes need from the web server, and their description. */
@Configuration(proxyBeanMethods = false)
class WebConfiguration {

    /** Having no order, this runs after Boot has added the valve that it replaces. */
    @Bean
    WebServerFactoryCustomizer<ConfigurableTomcatWebServerFactory> problemsFromTomcat() {
        return factory -> factory.addContextCustomizers(context -> {
            StandardHost host = (StandardHost) context.getParent();
            for (Valve valve : host.getPipeline().getValves()) {
                if (valve instanceof ErrorReportValve) {
                    host.getPipeline().removeValve(valve);
                }
            }
            host.setErrorReportValveClass(ProblemValve.class.getName());
            host.getPipeline().addValve(new ProblemValve());
        });
    }

    /** It comes after the check of the token, and before the filters that only Spring MVC needs. */
    @Bean
    FilterRegistrationBean<Shortcut> shortcut(
            ObjectProvider<TransferController> transferController,
            ObjectProvider<HoldController> holdController,
            DispatcherServletPath servlet) {
        // Filters are made while the web server starts, which is too early for the databases.
        SingletonSupplier<TransferController> transfers = SingletonSupplier.of(transferController::getObject);
        SingletonSupplier<HoldController> holds = SingletonSupplier.of(holdController::getObject);
        FilterRegistrationBean<Shortcut> registration = new FilterRegistrationBean<>(new Shortcut(Map.of(
                "/transfers",
                (id, request, response) -> transfers.obtain().transfer(request, response),
                "/holds",
                (id, request, response) -> holds.obtain().place(request, response),
                "/holds/{id}/capture",
                (id, request, response) -> holds.obtain().capture(id, request, response))));
        registration.addUrlPatterns(servlet.getRelativePath("/transfers"), servlet.getRelativePath("/holds/*"));
        registration.setDispatcherTypes(DispatcherType.REQUEST);
        registration.setOrder(Ordered.HIGHEST_PRECEDENCE + 20);
        return registration;
    }

    /** The routes parse their own bodies, so their signatures have nothing to tell springdoc. */
    @Bean
    @Lazy
    OpenAPI openApi() throws IOException {
        try (InputStream yaml = new ClassPathResource("openapi.yaml", WebConfiguration.class).getInputStream()) {
            return Yaml31.mapper().readValue(yaml, OpenAPI.class);
        }
    }
}
