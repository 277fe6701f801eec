package dev.handfast.spring.actuator;

import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.DecisionLog;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.recovery.CoordinatorWithRecovery;
import dev.handfast.recovery.KnownBrokers;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.Timer;
import io.micrometer.core.instrument.binder.MeterBinder;
import java.time.Duration;
import java.util.EnumMap;
import java.util.EnumSet;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.function.ToDoubleFunction;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** The metrics that docs/operations.md lists. Reading one never waits for a database. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(MeterRegistry.class)
public final class MetricsConfiguration {

    @Bean
    MeterBinder handfastMetrics(Databases databases, DecisionLog log, ForwardingCommitObserver meters) {
        return registry -> {
            meters.sendTo(new Recorder(registry));
            inDoubt(registry, databases.engine());
            Gauge.builder("handfast.log.healthy", () -> log.failure() == null ? 1 : 0)
                    .register(registry);
            databases.all().forEach(database -> database(registry, database));
            brokers(registry, databases.engine().brokers());
        };
    }

    private static void inDoubt(MeterRegistry registry, CoordinatorWithRecovery engine) {
        Supplier<Stream<InDoubt.Transaction>> all = () -> engine.lastReport().transactions().stream();
        for (InDoubt.State state : InDoubt.State.values()) {
            Supplier<Number> count =
                    () -> all.get().filter(tx -> tx.state() == state).count();
            Gauge.builder("handfast.in.doubt", count).tag("state", tag(state)).register(registry);
        }
        Supplier<Number> oldest =
                () -> all.get().mapToLong(InDoubt.Transaction::ageSeconds).max().orElse(0);
        Gauge.builder("handfast.in.doubt.oldest", oldest).baseUnit("seconds").register(registry);
    }

    private static void database(MeterRegistry registry, Database database) {
        Map<String, Supplier<Number>> gauges = Map.of(
                "database.up", () -> database.trouble().isEmpty() ? 1 : 0,
                "prepared.slots.used", () -> database.capacity().used(),
                "prepared.slots.max", () -> database.capacity().max(),
                "pool.active", () -> database.poolUse().active(),
                "pool.idle", () -> database.poolUse().idle(),
                "pool.waiting", () -> database.poolUse().waiting(),
                "pool.max", () -> database.poolUse().size());
        gauges.forEach((name, value) -> Gauge.builder("handfast." + name, value)
                .tag("database", database.name())
                .register(registry));
    }

    private static void brokers(MeterRegistry registry, KnownBrokers brokers) {
        Map<MultiGauge, ToDoubleFunction<KnownBrokers.Status>> gauges = Map.of(
                MultiGauge.builder("handfast.broker.up").register(registry),
                node -> node.trouble() == null ? 1 : 0,
                MultiGauge.builder("handfast.broker.in.doubt").register(registry),
                KnownBrokers.Status::inDoubt);
        brokers.onChange(() -> gauges.forEach((gauge, figure) -> gauge.register(brokers.statuses().stream()
                .map(KnownBrokers.Status::name)
                .<MultiGauge.Row<?>>map(name -> MultiGauge.Row.of(
                        Tags.of("node", name),
                        () -> brokers.status(name).stream().mapToDouble(figure).sum()))
                .toList())));
    }

    private static String tag(Enum<?> constant) {
        return constant.name().toLowerCase(Locale.ROOT);
    }

    private static final class Recorder implements CommitObserver {

        private static final Duration[] BUCKETS = LongStream.of(1, 2, 5, 10, 25, 50, 100, 250, 1_000, 5_000)
                .mapToObj(Duration::ofMillis)
                .toArray(Duration[]::new);

        private final Map<Phase, Timer> phases = new EnumMap<>(Phase.class);
        private final Map<Plan.Outcome, Counter> outcomes = new EnumMap<>(Plan.Outcome.class);
        private final Timer forces;

        Recorder(MeterRegistry registry) {
            for (Phase phase : Phase.values()) {
                phases.put(
                        phase, timer("handfast.phase").tag("phase", tag(phase)).register(registry));
            }
            for (Plan.Outcome outcome : EnumSet.complementOf(EnumSet.of(Plan.Outcome.RUNNING))) {
                outcomes.put(outcome, registry.counter("handfast.transactions", "outcome", tag(outcome)));
            }
            forces = timer("handfast.log.force").register(registry);
        }

        private static Timer.Builder timer(String name) {
            return Timer.builder(name).serviceLevelObjectives(BUCKETS);
        }

        @Override
        public void phase(Phase phase, long nanos) {
            Objects.requireNonNull(phases.get(phase)).record(nanos, TimeUnit.NANOSECONDS);
        }

        @Override
        public void outcome(Plan.Outcome outcome) {
            Objects.requireNonNull(outcomes.get(outcome)).increment();
        }

        @Override
        public void force(long nanos) {
            forces.record(nanos, TimeUnit.NANOSECONDS);
        }
    }
}
