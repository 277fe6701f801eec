package dev.handfast.rig;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.net.http.HttpHeaders;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/**
 * A reverse proxy on loopback that serves a service under {@link #PREFIX}, and can hold, lose or change its answers. A
 * request is chosen by a regular expression that is found in "METHOD /path?query ACCEPT".
 */
public final class WebProxy implements AutoCloseable {

    public static final String PREFIX = "/bank";

    private static final List<String> RELAYED = List.of("Accept", "Authorization", "Content-Type", "Idempotency-Key");

    private final ServiceClient service;
    private final HttpServer server;
    private final Map<String, Function<Supplier<Answer>, Answer>> rules = new ConcurrentHashMap<>();
    private final List<String> requests = new CopyOnWriteArrayList<>();
    private final List<CompletableFuture<?>> gates = new CopyOnWriteArrayList<>();

    public WebProxy(int servicePort) {
        service = new ServiceClient(servicePort);
        // Otherwise each answer waits 40 ms for an acknowledgement.
        System.setProperty("sun.net.httpserver.nodelay", "true");
        try {
            server = HttpServer.create(new InetSocketAddress(Ports.LOOPBACK, 0), 0);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        server.setExecutor(FaultProxy::spawn);
        server.createContext(PREFIX + "/", this::serve);
        server.start();
    }

    public int port() {
        return server.getAddress().getPort();
    }

    /** The service carries these requests out, and the connection closes in place of the answer. */
    public void loseAnswers(String request) {
        rules.put(request, relay -> Answer.none(new IOException("lost: " + relay.get())));
    }

    /** These requests never reach the service. */
    public void answer(String request, int status, String body) {
        rules.put(request, relay -> new Answer(status, HttpHeaders.of(Map.of(), (name, value) -> true), body));
    }

    public void rewrite(String request, UnaryOperator<String> body) {
        rules.put(request, relay -> {
            Answer answer = relay.get();
            return new Answer(answer.status(), answer.headers(), body.apply(answer.body()));
        });
    }

    /** These requests wait in the proxy until the result is run. */
    public Runnable hold(String request) {
        CompletableFuture<Boolean> gate = new CompletableFuture<>();
        gates.add(gate);
        rules.put(request, relay -> {
            gate.join();
            return relay.get();
        });
        return () -> gate.complete(true);
    }

    /** How many such requests have come since the last {@link #reset}. */
    public long count(String request) {
        return requests.stream().filter(line -> matches(line, request)).count();
    }

    /** Lifts every rule, and drops what is held. */
    public void reset() {
        rules.clear();
        requests.clear();
        gates.forEach(gate -> gate.cancel(false));
    }

    private static boolean matches(String line, String request) {
        return line.matches(".*" + request + ".*");
    }

    private void serve(HttpExchange exchange) throws IOException {
        try (exchange) {
            String method = exchange.getRequestMethod();
            String path = exchange.getRequestURI().toString().substring(PREFIX.length());
            byte[] body = exchange.getRequestBody().readAllBytes();
            List<String> headers = new ArrayList<>(List.of("X-Forwarded-Prefix", PREFIX));
            RELAYED.stream()
                    .filter(exchange.getRequestHeaders()::containsKey)
                    .forEach(name -> headers.addAll(
                            List.of(name, exchange.getRequestHeaders().getFirst(name))));
            String line =
                    method + " " + path + " " + exchange.getRequestHeaders().getFirst("Accept");
            requests.add(line);
            Answer answer = rules.entrySet().stream()
                    .filter(rule -> matches(line, rule.getKey()))
                    .map(Map.Entry::getValue)
                    .findAny()
                    .orElse(Supplier::get)
                    .apply(() -> service.relay(method, path, body, headers.toArray(String[]::new)));
            if (answer.status() != Answer.NONE) {
                byte[] bytes = answer.body().getBytes(StandardCharsets.UTF_8);
                answer.headers().map().forEach(exchange.getResponseHeaders()::put);
                exchange.getResponseHeaders().remove("Transfer-Encoding");
                exchange.sendResponseHeaders(answer.status(), bytes.length == 0 ? -1 : bytes.length);
                exchange.getResponseBody().write(bytes);
            }
        }
    }

    @Override
    public void close() {
        reset();
        server.stop(0);
    }
}
