package dev.handfast.service;

import com.fasterxml.jackson.annotation.JsonInclude;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.moves.ShardInventory;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** Shows who owns which account ids and how much each shard holds, and retires shards. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
@Parameters(lenient = true)
record RangeController(Ledger ledger) {

    record View(long first, long last, String shard) {}

    /** {@code differences} says where this instance's settings ask for something else. */
    record Listing(List<View> ranges, List<String> differences) {}

    record Shard(
            String name,
            @Nullable Long accounts,
            @Nullable Long bytes,
            boolean retired,
            @Nullable String neededFor,

            @JsonInclude(JsonInclude.Include.NON_NULL) @Nullable
            Long events) {
        static Shard of(ShardInventory.Item item, @Nullable Long events) {
            RowStore.Size size = item.size();
            return new Shard(
                    item.name(),
                    size == null ? null : size.accounts(),
                    size == null ? null : size.bytes(),
                    item.retired(),
                    item.neededFor(),
                    events);
        }
    }

    record ShardListing(List<Shard> shards) {}

    @GetMapping("/ops/ranges")
    Reply ranges(Request request) {
        List<View> stored = ledger.ranges().read().all().stream()
                .map(range -> new View(range.first(), range.last(), range.shard()))
                .toList();
        return Reply.ok(new Listing(stored, ledger.ranges().differences()));
    }

    @GetMapping("/ops/shards")
    Reply shards(Request request) {
        return Reply.ok(new ShardListing(ledger.inventory().list().stream()
                .map(item -> Shard.of(item, null))
                .toList()));
    }

    @PostMapping("/ops/shards/{name}/retire")
    Reply retire(Request request) {
        request.ignoreBody();
        String missing =
                "There is no shard " + BadRequestException.quote(request.id()) + ". GET /ops/shards lists them.";
        ShardInventory.Retired retired = ledger.inventory()
                .retire(request.id(), request.sender())
                .orElseThrow(() -> new BadRequestException(404, missing));
        return Reply.ok(Shard.of(retired.item(), retired.events()));
    }
}
