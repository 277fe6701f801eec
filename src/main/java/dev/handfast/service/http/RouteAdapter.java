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

    /** A request that waits keeps tens of kilobytes of the web server's buffers. */
    private final AdmissionControl clients = new AdmissionControl(1_000);

    /** Operators are served while clients are being turned away. Each of their requests may hold a thread. */
    private final AdmissionControl operators = new AdmissionControl(64);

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
        QueryInput query = new QueryInput(http.getQueryString(), known);
        String path = (String) http.getAttribute(HandlerMapping.BEST_MATCHING_PATTERN_ATTRIBUTE);
        AdmissionControl.Ticket ticket =
                (path.startsWith("/ops") || path.equals("/") ? operators : clients).new Ticket();
        boolean later = false;
        try {
            CompletableFuture<Reply> reply = call(route, http, arrival, ticket, query);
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

    private static CompletableFuture<Reply> call(
            HandlerMethod route,
            HttpServletRequest http,
            long arrival,
            AdmissionControl.Ticket ticket,
            QueryInput query) {
        Request request = new Request(http, arrival, ticket, query, BodyReader.receive(http, ticket));
        ticket.admit();
        Object result = ReflectionUtils.invokeMethod(route.getMethod(), route.getBean(), request);
        // A read can still be refused if its answer finds no room, and a write has made room beforehand.
        boolean reads = http.getMethod().equals("GET");
        return (result instanceof CompletableFuture<?> future ? future : CompletableFuture.completedFuture(result))
                .thenApply(ready -> reads ? ((Reply) ready).encoded(ticket::reserveAnswer) : (Reply) ready)
                .exceptionally(failure -> ProblemHandler.of(failure).reply());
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
