package dev.handfast.spring.actuator;

import dev.handfast.Handfast;
import org.springframework.boot.actuate.endpoint.annotation.Endpoint;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** Adds the endpoint when Actuator is present. Like any other, it is served only once the application exposes it. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(Endpoint.class)
public final class EndpointConfiguration {

    @Bean
    InDoubtEndpoint inDoubtEndpoint(Handfast handfast) {
        return new InDoubtEndpoint(handfast);
    }
}
