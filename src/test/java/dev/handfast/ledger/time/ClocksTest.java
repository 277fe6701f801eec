package dev.handfast.ledger.time;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import java.lang.reflect.Proxy;
import java.time.Duration;
import java.time.Instant;
import java.util.Set;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ClocksTest {

    private static final Instant NOW = Instant.parse("2030-01-01T00:00:00Z");

    private Instant shown = NOW;

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aRequestsReadingTellsALaterLeapIfNoShardAnsweredAtTheStart(boolean byRead) {
        Host host = fake(Host.class);
        Clocks clocks = new Clocks(
                host, Set.of("a"), new Readers(host, fake(Databases.class), null), new SimpleMeterRegistry());
        long first = byRead ? clocks.now(fake(BookStore.class)) : clocks.now("a", Micros.of(shown), 0);

        shown = NOW.plus(Duration.ofDays(30));

        assertThat(clocks.now("a", Micros.of(shown), 0)).isEqualTo(first).isEqualTo(Micros.of(NOW));
        assertThat(clocks.warnings()).anyMatch(warning -> warning.contains("shard \"a\" is 2592000 s ahead"));
    }

    /** Both wall clocks show the same, the monotonic one stands still, and nothing is polled. */
    private <T> T fake(Class<T> port) {
        return port.cast(Proxy.newProxyInstance(
                port.getClassLoader(), new Class<?>[] {port}, (self, method, arguments) -> switch (method.getName()) {
                    case "now" -> shown;
                    case "nowMicros" -> Micros.of(shown);
                    case "nanoTime" -> 0L;
                    case "shard" -> "a";
                    case "names" -> Set.of();
                    case "repeat" -> null;
                    default -> throw new UnsupportedOperationException(method.getName());
                }));
    }
}
