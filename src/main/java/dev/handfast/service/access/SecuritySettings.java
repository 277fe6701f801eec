package dev.handfast.service.access;

import java.util.Map;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;

/**
 * Who may use the service.
 *
 * @param tokens bearer tokens, by the name under which their holder's resolutions are recorded
 */
@ConfigurationProperties("handfast.security")
public record SecuritySettings(@DefaultValue Map<String, Token> tokens) {

    /**
     * One bearer token.
     *
     * @param secret what its holder sends
     * @param role reader, payer, client, monitor or operator
     */
    public record Token(
            @DefaultValue("") String secret,
            @DefaultValue("") String role) {

        @Override
        public String toString() {
            return "a token";
        }
    }
}
