package dev.handfast.service.http;

import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.springframework.http.MediaType;
import org.springframework.web.filter.ServerHttpObservationFilter;

/**
 * Takes the plain form of a busy POST straight to its controller, since finding and calling that through Spring MVC
 * costs more than the controller does. Any other form goes the usual way.
 */
public final class Shortcut implements Filter {
    /** A controller's method. The id is empty if the route has none. */
    public interface Handler {
        void handle(String id, HttpServletRequest request, HttpServletResponse response) throws IOException;
    }

    private record Route(String path, Pattern form, Handler handler) {}

    private final List<Route> routes;

    /** By path, which may have one {@code {id}}. */
    public Shortcut(Map<String, Handler> handlers) {
        routes = handlers.entrySet().stream()
                .map(route -> new Route(
                        route.getKey(),
                        Pattern.compile(route.getKey().replace("{id}", "([A-Za-z0-9-]+)")),
                        route.getValue()))
                .toList();
    }

    @Override
    public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest http = (HttpServletRequest) request;
        String root = Links.root(http);
        if (isPlain(http) && http.getRequestURI().startsWith(root)) {
            String path = http.getRequestURI().substring(root.length());
            for (Route route : routes) {
                Matcher match = route.form().matcher(path);
                if (match.matches()) {
                    serve(route, match.groupCount() == 0 ? "" : match.group(1), http, (HttpServletResponse) response);
                    return;
                }
            }
        }
        chain.doFilter(request, response);
    }

    private static void serve(Route route, String id, HttpServletRequest request, HttpServletResponse response)
            throws IOException {
        ServerHttpObservationFilter.findObservationContext(request)
                .ifPresent(context -> context.setPathPattern(route.path()));
        try {
            route.handler().handle(id, request, response);
        } catch (IOException | RuntimeException | OutOfMemoryError failure) {
            ProblemHandler.answer(failure, response);
        }
    }

    private static boolean isPlain(HttpServletRequest request) {
        String accept = request.getHeader("Accept");
        return request.getMethod().equals("POST")
                && (accept == null
                        || accept.equals(MediaType.ALL_VALUE)
                        || accept.equals(MediaType.APPLICATION_JSON_VALUE));
    }
}
