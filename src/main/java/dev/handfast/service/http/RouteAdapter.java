package dev.handfast.service.http;

import jakarta.servlet.AsyncContext;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;
import org.springframework.core.Ordered;
import org.springframework.core.annotation.Order;
import org.springframework.stereotype.Component;
import org.springframework.util.ReflectionUtils;
import org.springframework.web.method.HandlerMethod;
import org.springframework.web.servlet.HandlerAdapter;
import org.springframework.web.servlet.HandlerMapping;
import org.springframework.web.servlet.ModelAndView;

/**
 * Calls every route of the service. A route takes a {@link Request}, and returns a {@link Reply} or a future of one that
 * completes in bounded time. A quick reply is written by the request's own thread, which is cheapest. For a slow one
 * that thread is given back, so that requests that are stuck cannot take all of them.
 */
@Component
@Order(Ordered.HIGHEST_PRECEDENCE)
final class RouteAdapter implements HandlerAdapter {

    private static final System.Logger LOG = System.getLogger(RouteAdapter.class.getName());
    private static final long WAIT_MILLIS = 200;

    private final AdmissionControl clients = new AdmissionControl();

    /** Operators are served while clients are being turned away. */
    private final AdmissionControl operators = new AdmissionControl();

    @Override
    public boolean supports(Object handler) {
        return handler instanceof HandlerMethod route
                && route.getBeanType().getPackageName().equals("dev.handfast.service");
    }

    @Override
    public @Nullable ModelAndView handle(HttpServletRequest http, HttpServletResponse response, Object handler)
            throws IOException {
        long arrival = System.nanoTime();
        HandlerMethod route = (HandlerMethod) handler;
        Parameters own = route.getMethod().getAnnotation(Parameters.class);
        Parameters known = own == null ? route.getBeanType().getAnnotation(Parameters.class) : own;
        QueryInput query = new QueryInput(http.getMethod(), http.getQueryString(), known);
        String path = (String) http.getAttribute(HandlerMapping.BEST_MATCHING_PATTERN_ATTRIBUTE);
        AdmissionControl.Ticket ticket = (path.startsWith("/ops") || path.equals("/") ? operators : clients).enter();
        boolean later = false;
        try {
            Object result = ReflectionUtils.invokeMethod(
                    route.getMethod(), route.getBean(), new Request(http, arrival, ticket, query));
            CompletableFuture<Reply> reply = result instanceof CompletableFuture<?> future
                    ? future.handle((ready, failure) -> failure == null
                            ? (Reply) ready
                            : ProblemHandler.of(failure).reply())
                    : CompletableFuture.completedFuture((Reply) result);
            if (arrivesSoon(reply)) {
                reply.join().writeTo(response);
            } else {
                writeLater(http.startAsync(), reply, ticket);
                later = true;
            }
            return null;
        } finally {
            if (!later) {
                ticket.release();
            }
        }
    }

    private static boolean arrivesSoon(CompletableFuture<Reply> reply) {
        try {
            reply.get(WAIT_MILLIS, TimeUnit.MILLISECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        } catch (TimeoutException | ExecutionException e) {
            return reply.isDone();
        }
        return reply.isDone();
    }

    @SuppressWarnings("FutureReturnValueIgnored") // The reply never fails, and the callback handles its own failures.
    private static void writeLater(AsyncContext async, CompletableFuture<Reply> reply, AdmissionControl.Ticket ticket) {
        async.setTimeout(0);
        reply.thenAccept(ready -> {
            try {
                // On a thread of the web server, since a slow reader must not hold up the ledger's.
                async.start(() -> write(async, ready, ticket));
            } catch (IllegalStateException | RejectedExecutionException e) {
                ticket.release();
                LOG.log(Level.DEBUG, "A request ended before its reply", e);
            }
        });
    }

    private static void write(AsyncContext async, Reply reply, AdmissionControl.Ticket ticket) {
        try {
            reply.writeTo((HttpServletResponse) async.getResponse());
            async.complete();
        } catch (IOException | IllegalStateException e) {
            LOG.log(Level.DEBUG, "A client left before its reply", e);
        } finally {
            ticket.release();
        }
    }
}
