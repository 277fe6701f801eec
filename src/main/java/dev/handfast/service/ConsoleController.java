package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.TrafficCounters;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.util.List;
import java.util.stream.Stream;
import org.springframework.boot.context.event.ApplicationReadyEvent;
import org.springframework.context.event.EventListener;
import org.springframework.core.env.Environment;
import org.springframework.core.io.ClassPathResource;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.util.UriComponents;
import org.springframework.web.util.UriComponentsBuilder;

/** The operator's console: its files, and the figures that only it needs. */
@RestController
@Parameters(lenient = true)
record ConsoleController(Ledger ledger) {

    record Status(List<ShardRanges.Range> ranges, List<String> differences, TrafficCounters.Reading traffic) {}

    private static final System.Logger LOG = System.getLogger(ConsoleController.class.getName());

    @EventListener
    void printAddress(ApplicationReadyEvent ready) {
        Environment settings = ready.getApplicationContext().getEnvironment();
        String address = settings.getProperty("server.address", "");
        boolean secure = Stream.of("bundle", "key-store", "certificate")
                        .anyMatch(name -> settings.containsProperty("server.ssl." + name))
                && settings.getProperty("server.ssl.enabled", Boolean.class, true);
        String path = "/" + settings.getProperty("server.servlet.context-path", "") + "/"
                + settings.getProperty("spring.mvc.servlet.path", "") + "/ops";
        String literal = address.contains(":") && !address.startsWith("[") ? "[" + address + "]" : address;
        UriComponents url = UriComponentsBuilder.newInstance()
                .scheme(secure ? "https" : "http")
                .host(address.matches("[0.:]*") ? "localhost" : literal)
                .port(settings.getProperty("local.server.port"))
                .path(path.replaceAll("/+", "/"))
                .build();
        LOG.log(System.Logger.Level.INFO, "The console is at {0}", url);
    }

    @GetMapping("/")
    Reply home(Request request) {
        return Reply.at(302, (Reply.Raw) response -> {}, request.root() + "/ops");
    }

    @GetMapping("/ops")
    Reply page(Request request) {
        return file("console.html", "text/html");
    }

    @GetMapping("/ops/console.css")
    Reply style(Request request) {
        return file("console.css", "text/css");
    }

    @GetMapping("/ops/{file:console(?:-[a-z]+)?\\.js}")
    Reply script(Request request) {
        return file(request.id(), "text/javascript");
    }

    @GetMapping("/ops/status")
    Reply status(Request request) {
        return Reply.ok(new Status(
                ledger.ranges().lastRead().all(),
                ledger.ranges().differences(),
                ledger.traffic().read()));
    }

    private static Reply file(String name, String type) {
        ClassPathResource file = new ClassPathResource(name, ConsoleController.class);
        if (!file.exists()) {
            return Problem.of(404, "The console has no such file.").reply();
        }
        return Reply.ok((Reply.Raw) response -> {
            response.setContentType(type + ";charset=UTF-8");
            response.setHeader(
                    "Content-Security-Policy",
                    "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'");
            response.setHeader("X-Content-Type-Options", "nosniff");
            response.setHeader("Cache-Control", "no-cache");
            response.getOutputStream().write(file.getContentAsByteArray());
        });
    }
}
