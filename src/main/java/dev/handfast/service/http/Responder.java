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
import org.springframework.stereotype.Component;

/**
 * Admits a request and writes its reply. A quick reply is written by the request's own thread, which is cheapest. For
 * a slow one that thread is given back, so that requests that are stuck cannot take all of them.
 */
@Component
public final class Responder {

    private static final System.Logger LOG = System.getLogger(Responder.class.getName());
    private static final long WAIT_MILLIS = 200;

    public interface Route {
        /** The reply must come in bounded time. */
        CompletableFuture<Reply> start(AdmissionControl.Ticket ticket);
    }

    private final AdmissionControl admission = new AdmissionControl();

    public void serve(HttpServletRequest request, HttpServletResponse response, Route route) throws IOException {
        AdmissionControl.Ticket ticket = admission.enter();
        boolean handedOver = false;
        try {
            CompletableFuture<Reply> reply = route.start(ticket)
                    .exceptionally(failure -> ProblemHandler.of(failure).reply());
            if (arrivesSoon(reply)) {
                reply.join().writeTo(response);
            } else {
                writeLater(request.startAsync(), reply, ticket);
                handedOver = true;
            }
        } finally {
            if (!handedOver) {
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
