package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.ranges.RangeKeeper;
import dev.handfast.service.http.Reply;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** Shows who owns which account ids. */
@RestController
final class RangeController {

    record View(long first, long last, String shard) {}

    /** {@code differences} says where this instance's settings ask for something else. */
    record Listing(List<View> ranges, List<String> differences) {}

    private final RangeKeeper ranges;

    RangeController(Ledger ledger) {
        ranges = ledger.ranges();
    }

    @GetMapping(path = "/ops/ranges", produces = MediaType.APPLICATION_JSON_VALUE)
    void ranges(HttpServletResponse response) throws IOException {
        List<View> stored = ranges.read().all().stream()
                .map(range -> new View(range.first(), range.last(), range.shard()))
                .toList();
        Reply.ok(new Listing(stored, ranges.differences())).writeTo(response);
    }
}
