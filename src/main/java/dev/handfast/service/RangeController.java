package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.moves.ShardInventory;
import dev.handfast.ledger.ranges.RangeKeeper;
import dev.handfast.ledger.store.sql.ShardStore;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RestController;

/** Shows who owns which account ids and how much each shard holds, and retires shards. */
@RestController
final class RangeController {

    record View(long first, long last, String shard) {}

    /** {@code differences} says where this instance's settings ask for something else. */
    record Listing(List<View> ranges, List<String> differences) {}

    record Shard(
            String name,
            @Nullable Long accounts,
            @Nullable Long bytes,
            boolean retired,
            @Nullable String neededFor) {

        static Shard of(ShardInventory.Item item) {
            ShardStore.Size size = item.size();
            return new Shard(
                    item.name(),
                    size == null ? null : size.accounts(),
                    size == null ? null : size.bytes(),
                    item.retired(),
                    item.neededFor());
        }
    }

    record ShardListing(List<Shard> shards) {}

    private final RangeKeeper ranges;
    private final ShardInventory inventory;

    RangeController(Ledger ledger) {
        ranges = ledger.ranges();
        inventory = ledger.inventory();
    }

    @GetMapping(path = "/ops/ranges", produces = MediaType.APPLICATION_JSON_VALUE)
    void ranges(HttpServletResponse response) throws IOException {
        List<View> stored = ranges.read().all().stream()
                .map(range -> new View(range.first(), range.last(), range.shard()))
                .toList();
        Reply.ok(new Listing(stored, ranges.differences())).writeTo(response);
    }

    @GetMapping(path = "/ops/shards", produces = MediaType.APPLICATION_JSON_VALUE)
    void shards(HttpServletResponse response) throws IOException {
        Reply.ok(new ShardListing(inventory.list().stream().map(Shard::of).toList()))
                .writeTo(response);
    }

    @PostMapping(path = "/ops/shards/{name}/retire", produces = MediaType.APPLICATION_JSON_VALUE)
    void retire(@PathVariable String name, HttpServletRequest request, HttpServletResponse response)
            throws IOException {
        inventory
                .retire(name, Operators.name(request))
                .map(item -> Reply.ok(Shard.of(item)))
                .orElseGet(() -> Problem.of(
                                404,
                                "There is no shard " + BadRequestException.quote(name)
                                        + ". GET /ops/shards lists them.")
                        .reply())
                .writeTo(response);
    }
}
