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
                    .description(
                            "1 while a decision can be made durable, and so a transaction can commit across databases")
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
            Gauge.builder("handfast.in.doubt", count)
                    .description("Transactions that recovery has not been able to finish")
                    .tag("state", tag(state))
                    .register(registry);
        }
        Supplier<Number> oldest =
                () -> all.get().mapToLong(InDoubt.Transaction::ageSeconds).max().orElse(0);
        Gauge.builder("handfast.in.doubt.oldest", oldest)
                .description("Age of the oldest transaction in doubt")
                .baseUnit("seconds")
                .register(registry);
    }

    private static void database(MeterRegistry registry, Database database) {
        record Figure(String name, String help, Supplier<Number> value) {}
        Stream.of(
                        new Figure(
                                "database.up",
                                "1 while the database is available",
                                () -> database.trouble().isEmpty() ? 1 : 0),
                        new Figure(
                                "prepared.slots.used",
                                "Prepared transactions on the database's whole server",
                                () -> database.capacity().used()),
                        new Figure(
                                "prepared.slots.max",
                                "The server's limit on prepared transactions, or 0 if it has none",
                                () -> database.capacity().max()),
                        new Figure(
                                "pool.active",
                                "Pooled connections in use",
                                () -> database.poolUse().active()),
                        new Figure(
                                "pool.idle",
                                "Pooled connections that are open and free",
                                () -> database.poolUse().idle()),
                        new Figure(
                                "pool.waiting",
                                "Threads that wait for a pooled connection",
                                () -> database.poolUse().waiting()),
                        new Figure(
                                "pool.max",
                                "The most connections that the pool opens",
                                () -> database.poolUse().size()))
                .forEach(figure -> Gauge.builder("handfast." + figure.name(), figure.value())
                        .description(figure.help())
                        .tag("database", database.name())
                        .register(registry));
    }

    private static void brokers(MeterRegistry registry, KnownBrokers brokers) {
        Map<MultiGauge, ToDoubleFunction<KnownBrokers.Status>> gauges = Map.of(
                MultiGauge.builder("handfast.broker.up")
                        .description("1 while the broker's node answers")
                        .register(registry),
                node -> node.trouble() == null ? 1 : 0,
                MultiGauge.builder("handfast.broker.in.doubt")
                        .description("Transactions in doubt that have a branch on the broker's node")
                        .register(registry),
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
                        phase,
                        timer("handfast.phase", "Time that commits spend in each phase")
                                .tag("phase", tag(phase))
                                .register(registry));
            }
            for (Plan.Outcome outcome : EnumSet.complementOf(EnumSet.of(Plan.Outcome.RUNNING))) {
                outcomes.put(
                        outcome,
                        Counter.builder("handfast.transactions")
                                .description("Transactions that have ended, by outcome")
                                .tag("outcome", tag(outcome))
                                .register(registry));
            }
            forces = timer("handfast.log.force", "Time of a forced write, or of a write to the shared log")
                    .register(registry);
        }

        private static Timer.Builder timer(String name, String help) {
            return Timer.builder(name).description(help).serviceLevelObjectives(BUCKETS);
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
