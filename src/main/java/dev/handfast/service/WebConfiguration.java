package dev.handfast.service;

import dev.handfast.service.http.LimitedProtocol;
import dev.handfast.service.http.ProblemValve;
import io.swagger.v3.core.util.Yaml31;
import io.swagger.v3.oas.models.OpenAPI;
import java.io.IOException;
import java.io.InputStream;
import org.apache.catalina.Valve;
import org.apache.catalina.core.StandardHost;
import org.apache.catalina.valves.ErrorReportValve;
import org.springframework.boot.tomcat.ConfigurableTomcatWebServerFactory;
import org.springframework.boot.tomcat.servlet.TomcatServletWebServerFactory;
import org.springframework.boot.web.server.WebServerFactoryCustomizer;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Lazy;
import org.springframework.core.env.Environment;
import org.springframework.core.io.ClassPathResource;

/** What the routes need from the web server, and their description. */
@Configuration(proxyBeanMethods = false)
class WebConfiguration {

    @Bean
    WebServerFactoryCustomizer<TomcatServletWebServerFactory> limitsOnClients(Environment environment) {
        return factory -> {
            factory.setProtocol(LimitedProtocol.class.getName());
            factory.addConnectorCustomizers(connector -> {
                LimitedProtocol protocol = (LimitedProtocol) connector.getProtocolHandler();
                protocol.setTimeToSend(ServiceDefaults.timeout(environment));
                // Left to grow to megabytes, the kernel's buffer would hide a slow reader's progress for minutes.
                protocol.setProperty("socket.txBufSize", String.valueOf(128 << 10));
            });
        };
    }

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

    /** The routes parse their own bodies, so their signatures have nothing to tell springdoc. */
    @Bean
    @Lazy
    OpenAPI openApi() throws IOException {
        try (InputStream yaml = new ClassPathResource("openapi.yaml", WebConfiguration.class).getInputStream()) {
            return Yaml31.mapper().readValue(yaml, OpenAPI.class);
        }
    }
}
