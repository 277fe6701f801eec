package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.TrafficCounters;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.service.http.Links;
import dev.handfast.service.http.Reply;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;
import org.springframework.boot.context.event.ApplicationReadyEvent;
import org.springframework.context.event.EventListener;
import org.springframework.core.env.Environment;
import org.springframework.core.io.ClassPathResource;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.util.UriComponentsBuilder;

/** The operator's console: its files, and the figures that only it needs. */
@RestController
final class ConsoleController {

    record Status(List<ShardRanges.Range> ranges, List<String> differences, TrafficCounters.Reading traffic) {}

    private static final System.Logger LOG = System.getLogger(ConsoleController.class.getName());

    private final Ledger ledger;

    ConsoleController(Ledger ledger) {
        this.ledger = ledger;
    }

    @EventListener
    void printAddress(ApplicationReadyEvent ready) {
        Environment settings = ready.getApplicationContext().getEnvironment();
        String address = settings.getProperty("server.address", "");
        boolean secure = Stream.of("bundle", "key-store", "certificate")
                        .anyMatch(name -> settings.containsProperty("server.ssl." + name))
                && settings.getProperty("server.ssl.enabled", Boolean.class, true);
        String path = "/" + settings.getProperty("server.servlet.context-path", "") + "/"
                + settings.getProperty("spring.mvc.servlet.path", "") + "/ops";
        LOG.log(
                System.Logger.Level.INFO,
                "The console is at {0}",
                UriComponentsBuilder.newInstance()
                        .scheme(secure ? "https" : "http")
                        .host(
                                address.matches("[0.:]*")
                                        ? "localhost"
                                        : address.contains(":") && !address.startsWith("[")
                                                ? "[" + address + "]"
                                                : address)
                        .port(settings.getProperty("local.server.port"))
                        .path(path.replaceAll("/+", "/"))
                        .build());
    }

    @GetMapping("/")
    void home(HttpServletRequest request, HttpServletResponse response) {
        response.setStatus(HttpServletResponse.SC_FOUND);
        response.setHeader("Location", Links.root(request) + "/ops");
    }

    @GetMapping("/ops")
    void page(HttpServletResponse response) throws IOException {
        send("console.html", "text/html", response);
    }

    @GetMapping("/ops/console.css")
    void style(HttpServletResponse response) throws IOException {
        send("console.css", "text/css", response);
    }

    @GetMapping("/ops/{file:console(?:-parts|-moves|-account)?\\.js}")
    void script(@PathVariable String file, HttpServletResponse response) throws IOException {
        send(file, "text/javascript", response);
    }

    @GetMapping("/ops/status")
    void status(HttpServletResponse response) throws IOException {
        Reply.ok(new Status(
                        ledger.ranges().lastRead().all(),
                        ledger.ranges().differences(),
                        ledger.traffic().read()))
                .writeTo(response);
    }

    private static void send(String file, String type, HttpServletResponse response) throws IOException {
        response.setContentType(type + ";charset=UTF-8");
        response.setHeader(
                "Content-Security-Policy",
                "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'");
        response.setHeader("X-Content-Type-Options", "nosniff");
        response.setHeader("Cache-Control", "no-cache");
        response.getOutputStream().write(new ClassPathResource(file, ConsoleController.class).getContentAsByteArray());
    }
}
