package dev.handfast.service.http;

import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import org.springframework.http.MediaType;
import org.springframework.web.HttpRequestHandler;
import org.springframework.web.filter.ServerHttpObservationFilter;

/**
 * Takes the plain form of a busy POST straight to its controller, since finding and calling that through Spring MVC
 * costs more than the controller does. Any other form goes the usual way.
 */
public final class Shortcut implements Filter {
    private final String path;
    private final HttpRequestHandler controller;

    public Shortcut(String path, HttpRequestHandler controller) {
        this.path = path;
        this.controller = controller;
    }

    @Override
    public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest http = (HttpServletRequest) request;
        if (!isPlain(http)) {
            chain.doFilter(request, response);
            return;
        }
        ServerHttpObservationFilter.findObservationContext(http).ifPresent(context -> context.setPathPattern(path));
        try {
            controller.handleRequest(http, (HttpServletResponse) response);
        } catch (IOException | RuntimeException | OutOfMemoryError failure) {
            ProblemHandler.answer(failure, (HttpServletResponse) response);
        }
    }

    private boolean isPlain(HttpServletRequest request) {
        String accept = request.getHeader("Accept");
        return request.getMethod().equals("POST")
                && request.getRequestURI().equals(Links.root(request) + path)
                && (accept == null
                        || accept.equals(MediaType.ALL_VALUE)
                        || accept.equals(MediaType.APPLICATION_JSON_VALUE));
    }
}
