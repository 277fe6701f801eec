package dev.handfast.service.access;

import dev.handfast.SetupException;
import dev.handfast.service.http.Problem;
import jakarta.servlet.DispatcherType;
import jakarta.servlet.ServletException;
import jakarta.servlet.http.HttpServletRequest;
import java.net.InetAddress;
import java.util.List;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.web.servlet.FilterRegistrationBean;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.core.Ordered;
import org.springframework.core.env.Environment;
import org.springframework.http.HttpMethod;
import org.springframework.security.authorization.AuthorityAuthorizationManager;
import org.springframework.security.authorization.AuthorizationDeniedException;
import org.springframework.security.authorization.AuthorizationManager;
import org.springframework.security.authorization.AuthorizationManagers;
import org.springframework.security.authorization.SingleResultAuthorizationManager;
import org.springframework.security.web.AuthenticationEntryPoint;
import org.springframework.security.web.DefaultSecurityFilterChain;
import org.springframework.security.web.FilterChainProxy;
import org.springframework.security.web.access.ExceptionTranslationFilter;
import org.springframework.security.web.access.intercept.AuthorizationFilter;
import org.springframework.security.web.access.intercept.RequestAuthorizationContext;
import org.springframework.security.web.access.intercept.RequestMatcherDelegatingAuthorizationManager;
import org.springframework.security.web.firewall.StrictHttpFirewall;
import org.springframework.security.web.savedrequest.NullRequestCache;
import org.springframework.security.web.servlet.util.matcher.PathPatternRequestMatcher;
import org.springframework.security.web.servletapi.SecurityContextHolderAwareRequestFilter;
import org.springframework.security.web.util.matcher.AnyRequestMatcher;
import org.springframework.security.web.util.matcher.RequestMatcher;

/**
 * Spring Security's filter chain, put together by hand. Bearer tokens need four of its filters, and the usual chain
 * runs a dozen for sessions, forms and cookies on every transfer.
 */
@Configuration(proxyBeanMethods = false)
@EnableConfigurationProperties(SecuritySettings.class)
class SecurityConfiguration {

    @Bean
    FilterRegistrationBean<FilterChainProxy> securityFilter(SecuritySettings settings, Environment environment)
            throws ServletException {
        Tokens tokens = new Tokens(settings);
        if (tokens.isEmpty()) {
            requireLoopback("server.address", environment);
            if (environment.containsProperty("management.server.port")) {
                requireLoopback("management.server.address", environment);
            }
        } else if (environment.containsProperty("management.server.port")) {
            throw new SetupException(
                    "management.server.port is set, and tokens are checked only on the main port.",
                    "Remove it. The health probes need no token there.");
        }
        SecurityContextHolderAwareRequestFilter principal = new SecurityContextHolderAwareRequestFilter();
        principal.afterPropertiesSet();
        FilterChainProxy proxy = new FilterChainProxy(new DefaultSecurityFilterChain(
                AnyRequestMatcher.INSTANCE,
                refusals(),
                new AuthenticationFilter(tokens),
                new AuthorizationFilter(rules(servletPath(environment))),
                principal));

        // The routes check the one header that they read, and name what is wrong with it.
        StrictHttpFirewall firewall = new StrictHttpFirewall();
        firewall.setAllowedHeaderValues(value -> true);
        // Tomcat lets only tokens through as names.
        firewall.setAllowedHeaderNames(name -> true);
        firewall.setUnsafeAllowAnyHttpMethod(true);
        proxy.setFirewall(firewall);
        Problem oddPath = Problem.of(400, "The path has a character or a form that no route has.");
        proxy.setRequestRejectedHandler(
                (request, response, rejection) -> oddPath.reply().writeTo(response));

        FilterRegistrationBean<FilterChainProxy> registration = new FilterRegistrationBean<>(proxy);
        registration.setDispatcherTypes(DispatcherType.REQUEST);
        registration.setOrder(Ordered.HIGHEST_PRECEDENCE + 10);
        return registration;
    }

    private static String servletPath(Environment environment) {
        return environment.getProperty("spring.mvc.servlet.path", "").replaceAll("/+$", "");
    }

    /** Whatever is not named needs an operator. */
    private static AuthorizationManager<HttpServletRequest> rules(String root) {
        RequestMatcherDelegatingAuthorizationManager.Builder rules =
                RequestMatcherDelegatingAuthorizationManager.builder();
        AuthorizationManager<RequestAuthorizationContext> clients =
                AuthorityAuthorizationManager.hasAnyRole(Tokens.CLIENT, Tokens.OPERATOR);
        AuthorizationManager<RequestAuthorizationContext> readers =
                AuthorityAuthorizationManager.hasAnyRole(Tokens.READER, Tokens.PAYER, Tokens.CLIENT, Tokens.OPERATOR);
        AuthorizationManager<RequestAuthorizationContext> payers =
                AuthorityAuthorizationManager.hasAnyRole(Tokens.CLIENT, Tokens.PAYER, Tokens.OPERATOR);
        for (String path : List.of("/transfers/**", "/accounts/**", "/holds/**", "/events")) {
            RequestMatcher route = PathPatternRequestMatcher.pathPattern(root + path);
            rules.add(
                    route,
                    (who, context) -> (switch (context.getRequest().getMethod()) {
                                case "GET", "HEAD" -> readers;
                                case "POST" -> payers;
                                default -> clients;
                            })
                            .authorize(who, context));
        }
        for (String path :
                List.of("/actuator/prometheus", "/actuator/metrics/**", "/actuator/indoubt", "/ops/in-doubt")) {
            for (HttpMethod method : List.of(HttpMethod.GET, HttpMethod.HEAD)) {
                rules.add(
                        PathPatternRequestMatcher.pathPattern(method, root + path),
                        AuthorityAuthorizationManager.hasAnyRole(Tokens.MONITOR, Tokens.OPERATOR));
            }
        }
        for (String path :
                List.of("/", "/actuator/health/**", "/v3/api-docs/**", "/swagger-ui.html", "/swagger-ui/**")) {
            rules.add(PathPatternRequestMatcher.pathPattern(root + path), SingleResultAuthorizationManager.permitAll());
        }
        // The console's files hold no data, so a browser may fetch them before its user has given a token.
        for (String path : List.of("/ops", "/ops/console.css", "/ops/console*.js")) {
            rules.add(
                    PathPatternRequestMatcher.pathPattern(root + path),
                    AuthorizationManagers.not(AuthorityAuthorizationManager.hasAnyRole(
                            Tokens.READER, Tokens.PAYER, Tokens.CLIENT, Tokens.MONITOR)));
        }
        return rules.add(AnyRequestMatcher.INSTANCE, AuthorityAuthorizationManager.hasRole(Tokens.OPERATOR))
                .build();
    }

    private static ExceptionTranslationFilter refusals() {
        AuthenticationEntryPoint challenge = (request, response, failure) -> {
            response.setHeader("WWW-Authenticate", "Bearer");
            String detail = "The Authorization header needs a valid token, as \"Bearer SECRET\".";
            Problem.of(401, "unauthorized", detail).reply().writeTo(response);
        };
        ExceptionTranslationFilter filter = new ExceptionTranslationFilter(challenge, new NullRequestCache());
        filter.setAccessDeniedHandler((request, response, denial) -> {
            String detail = denial instanceof AuthorizationDeniedException
                    ? "The role of this token may not use this route. docs/configuration.md of Handfast says which may."
                    : String.valueOf(denial.getMessage());
            Problem.of(403, "forbidden", detail).reply().writeTo(response);
        });
        return filter;
    }

    private static void requireLoopback(String setting, Environment environment) {
        boolean loopback = Binder.get(environment)
                .bind(setting, InetAddress.class)
                .map(InetAddress::isLoopbackAddress)
                .orElseGet(() -> false);
        if (!loopback) {
            throw new SetupException(
                    setting + " is not a loopback address, and with no token anyone who reached it could move money.",
                    "Set handfast.security.tokens.NAME.secret and .role, or set " + setting + " to 127.0.0.1.");
        }
    }
}
