package dev.handfast.spring.actuator;

import dev.handfast.Handfast;
import org.springframework.boot.actuate.endpoint.annotation.Endpoint;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.core.env.Environment;

/** Adds the endpoint when Actuator is present. Like any other, it is served only once the application exposes it. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(Endpoint.class)
public final class EndpointConfiguration {

    @Bean
    InDoubtEndpoint inDoubtEndpoint(Handfast handfast) {
        return new InDoubtEndpoint(handfast);
    }

    @Bean
    InDoubtWebEndpoint handfastInDoubtWebEndpoint(Handfast handfast, Environment environment) {
        return new InDoubtWebEndpoint(handfast, environment);
    }

    @Configuration(proxyBeanMethods = false)
    @ConditionalOnClass(name = "org.springframework.web.servlet.DispatcherServlet")
    @ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.SERVLET)
    static final class OnSpringMvc {

        @Bean
        ResolutionBodyAdvice handfastResolutionBodyAdvice() {
            return new ResolutionBodyAdvice();
        }
    }
}
