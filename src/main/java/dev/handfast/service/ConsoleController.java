package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.TrafficCounters;
import dev.handfast.ledger.model.ShardRanges;
import dev.handfast.service.http.Reply;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import org.springframework.core.io.ClassPathResource;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** The operator's console: its three files, and the figures that only it needs. */
@RestController
final class ConsoleController {

    record Status(List<ShardRanges.Range> ranges, TrafficCounters.Reading traffic) {}

    private final Ledger ledger;

    ConsoleController(Ledger ledger) {
        this.ledger = ledger;
    }

    @GetMapping("/ops")
    void page(HttpServletResponse response) throws IOException {
        send("console.html", "text/html", response);
    }

    @GetMapping("/ops/console.css")
    void style(HttpServletResponse response) throws IOException {
        send("console.css", "text/css", response);
    }

    @GetMapping("/ops/console.js")
    void script(HttpServletResponse response) throws IOException {
        send("console.js", "text/javascript", response);
    }

    @GetMapping("/ops/status")
    void status(HttpServletResponse response) throws IOException {
        Reply.ok(new Status(ledger.ranges().lastRead().all(), ledger.traffic().read()))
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
