package dev.handfast.service.access;

import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import java.io.IOException;
import java.util.Objects;
import java.util.regex.Pattern;
import org.springframework.security.access.AccessDeniedException;
import org.springframework.security.authentication.AnonymousAuthenticationToken;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.authority.AuthorityUtils;
import org.springframework.security.core.context.SecurityContextHolder;
import org.springframework.security.core.context.SecurityContextImpl;

/** Says who is calling: a token's holder or a stranger, or, with no token set, whoever is on this machine. */
final class AuthenticationFilter implements Filter {

    private static final String BEARER = "Bearer ";
    private static final String LOOPBACK = "(?i)(localhost|127(\\.\\d{1,3}){3}|\\[::1])(:\\d{1,5})?";
    private static final Pattern LOOPBACK_HOST = Pattern.compile(LOOPBACK);
    private static final Pattern LOOPBACK_ORIGIN = Pattern.compile("https?://" + LOOPBACK);

    private final Tokens tokens;
    private final Authentication local = Tokens.holder("anonymous", Tokens.OPERATOR);
    private final Authentication stranger =
            new AnonymousAuthenticationToken("stranger", "stranger", AuthorityUtils.createAuthorityList("ROLE_NONE"));

    AuthenticationFilter(Tokens tokens) {
        this.tokens = tokens;
    }

    @Override
    public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest http = (HttpServletRequest) request;
        SecurityContextHolder.setContext(new SecurityContextImpl(tokens.isEmpty() ? local(http) : bearer(http)));
        chain.doFilter(request, response);
    }

    /** A web page can point its own name at 127.0.0.1, but its requests still carry that name. */
    private Authentication local(HttpServletRequest request) {
        String host = request.getHeader("Host");
        String origin = request.getHeader("Origin");
        if ((host != null && !LOOPBACK_HOST.matcher(host).matches())
                || (origin != null && !LOOPBACK_ORIGIN.matcher(origin).matches())) {
            SecurityContextHolder.setContext(new SecurityContextImpl(local));
            throw new AccessDeniedException("The Host and Origin headers must name localhost while no token is set.");
        }
        return local;
    }

    /** A token that is not known counts as none, so a probe that still carries an old one is answered. */
    private Authentication bearer(HttpServletRequest request) {
        String header = request.getHeader("Authorization");
        return header != null && header.regionMatches(true, 0, BEARER, 0, BEARER.length())
                ? Objects.requireNonNullElse(
                        tokens.holderOf(header.substring(BEARER.length()).strip()), stranger)
                : stranger;
    }
}
