package dev.handfast.ledger.batch;

import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.ShardException;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The shards that answer and cannot be written to, as with a full disk. A heartbeat may well fit in where a batch does not. */
public final class WriteFailures {

    private record Failure(String words, long nanos) {}

    /** With no batch to show otherwise, a shard is taken to have been mended after this long. */
    private static final long REMEMBERED_NANOS = TimeUnit.MINUTES.toNanos(1);

    private final Host host;
    private final Map<String, Failure> failures = new ConcurrentSkipListMap<>();

    public WriteFailures(Host host, Set<String> databases, MeterRegistry meters) {
        this.host = host;
        for (String name : databases) {
            Gauge.builder("handfast.ledger.write.failing", () -> reason(name) == null ? 0 : 1)
                    .description("1 while a shard refuses the ledger's writes, as with a full disk")
                    .tag("database", name)
                    .register(meters);
        }
    }

    /** Returns the reason, in words. */
    String failed(String shard, ShardException failure) {
        String words = "Shard \"" + shard + "\" cannot be written to: " + failure.words() + ".";
        failures.put(shard, new Failure(words, host.nanoTime()));
        return words;
    }

    void wrote(List<String> shards) {
        shards.forEach(failures::remove);
    }

    private @Nullable String reason(String shard) {
        Failure last = failures.get(shard);
        return last == null || host.nanoTime() - last.nanos() > REMEMBERED_NANOS ? null : last.words();
    }

    public List<String> reasons() {
        return failures.keySet().stream()
                .flatMap(shard -> Stream.ofNullable(reason(shard)))
                .toList();
    }
}
