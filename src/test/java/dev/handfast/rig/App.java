package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.spring.HandfastAutoConfiguration;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.binder.MeterBinder;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicReference;
import org.springframework.boot.Banner;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.autoconfigure.ImportAutoConfiguration;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.support.TransactionTemplate;

/** The resource manager in this JVM, on databases {@code a} and {@code b}, each with a table {@code item}. */
public final class App implements AutoCloseable {

    public enum Product {
        POSTGRES,
        H2
    }

    @ImportAutoConfiguration(HandfastAutoConfiguration.class)
    static class Bare {}

    private final Map<String, Shard> shards = new TreeMap<>();
    private final Map<String, String> settings = new TreeMap<>();
    private final List<Class<?>> sources = new ArrayList<>(List.of(Bare.class));
    private final Path folder;
    private ConfigurableApplicationContext context;
    private MeterRegistry meters;

    public App(Product product, Path folder) {
        this.folder = folder;
        set("handfast.data-dir", folder.toString());
        for (String name : List.of("a", "b")) {
            if (product == Product.H2) {
                set("handfast.databases." + name + ".url", "jdbc:h2:file:" + folder.resolve(name));
            } else {
                addPostgres(name);
            }
        }
    }

    private App(App original) {
        folder = original.folder;
        settings.putAll(original.settings);
    }

    /** Another instance with the same settings, which has not been started. The databases stay this one's. */
    public App twin() {
        return new App(this);
    }

    public App database(String name, String url, String user, String password) {
        String prefix = "handfast.databases." + name;
        return set(prefix + ".url", url).set(prefix + ".username", user).set(prefix + ".password", password);
    }

    public App set(String name, String value) {
        settings.put(name, value);
        return this;
    }

    /** Removes the settings whose names start with the prefix. */
    public App unset(String prefix) {
        settings.keySet().removeIf(name -> name.startsWith(prefix));
        return this;
    }

    /** Adds a database on a server that has none of the others. */
    public Shard addPostgres(String name) {
        Shard shard = Shard.create(name, PostgresServer.shared(shards.size()));
        shards.put(name, shard);
        database(name, shard.url(), PostgresServer.USER, PostgresServer.PASSWORD);
        return shard;
    }

    /** Adds a third PostgreSQL database, and keeps the log on all three. */
    public App withSharedLog() {
        addPostgres("witness");
        return set("handfast.databases.witness.witness", "true").set("handfast.log.databases", "a,b,witness");
    }

    /** Leaves out database b. */
    public App withOneDatabase() {
        return unset("handfast.databases.b.");
    }

    public App decidingIn(String database) {
        return set("handfast.deciding-database", database);
    }

    public App with(Class<?> configuration) {
        sources.add(configuration);
        return this;
    }

    /** The settings as command-line flags. */
    public List<String> flags() {
        return settings.entrySet().stream()
                .map(flag -> "--" + flag.getKey() + "=" + flag.getValue())
                .toList();
    }

    public App start() {
        context = new SpringApplicationBuilder(sources.toArray(Class<?>[]::new))
                .web(WebApplicationType.NONE)
                .bannerMode(Banner.Mode.OFF)
                .registerShutdownHook(false)
                .properties("spring.config.name=none", "logging.level.root=error")
                .run(flags().toArray(String[]::new));
        meters = new SimpleMeterRegistry();
        context.getBean("handfastMetrics", MeterBinder.class).bindTo(meters);
        for (String name : handfast().databases()) {
            if (handfast().isAvailable(name)) {
                jdbc(name).execute("CREATE TABLE IF NOT EXISTS item (id int PRIMARY KEY, v int DEFAULT 0)");
            }
        }
        return this;
    }

    public void stop() {
        if (context != null) {
            context.close();
        }
    }

    public <T> T bean(Class<T> type) {
        return context.getBean(type);
    }

    public ConfigurableApplicationContext context() {
        return context;
    }

    public MeterRegistry meters() {
        return meters;
    }

    public Handfast handfast() {
        return bean(Handfast.class);
    }

    public Shard shard(String name) {
        return shards.get(name);
    }

    public Path logFolder() {
        return folder.resolve("log");
    }

    public JdbcTemplate jdbc(String database) {
        return new JdbcTemplate(handfast().dataSource(database));
    }

    public TransactionTemplate template() {
        return new TransactionTemplate(bean(PlatformTransactionManager.class));
    }

    public void inTransaction(Runnable work) {
        template().executeWithoutResult(status -> work.run());
    }

    /** Inserts an item into both databases in one planned transaction, and returns its plan however it ends. */
    public Plan tryInsertIntoBoth(int id) {
        AtomicReference<Plan> plan = new AtomicReference<>();
        try {
            inTransaction(() -> {
                plan.set(handfast().plan(Set.of("a", "b"), Duration.ofMinutes(1)));
                insert(id, "a", "b");
            });
        } catch (RuntimeException e) {
            assertThat(plan.get().outcome()).as("%s", e).isIn(Plan.Outcome.ABORTED, Plan.Outcome.UNKNOWN);
        }
        return plan.get();
    }

    public void insert(int id, String... databases) {
        for (String database : databases) {
            jdbc(database).update("INSERT INTO item (id) VALUES (?)", id);
        }
    }

    public List<Integer> items(String database) {
        return jdbc(database).queryForList("SELECT id FROM item ORDER BY id", Integer.class);
    }

    /** Waits until nothing is in doubt or prepared, and every database is available. */
    public void assertNothingInDoubt() {
        Wait.untilAsserted("nothing is in doubt", () -> {
            InDoubt report = handfast().inDoubt();
            assertThat(report.transactions()).isEmpty();
            assertThat(report.unreachable()).isEmpty();
            shards.values().forEach(shard -> assertThat(shard.prepared()).isEmpty());
            handfast()
                    .databases()
                    .forEach(name -> assertThat(handfast().isAvailable(name)).isTrue());
        });
    }

    /** The same, and then requires these items in both databases. */
    public void assertSettledWith(Integer... ids) {
        assertNothingInDoubt();
        assertThat(items("a")).containsExactly(ids);
        assertThat(items("b")).containsExactly(ids);
    }

    /** The number of forced log writes that the work causes. */
    public long forces(Runnable work) {
        long before = meters.get("handfast.log.force").timer().count();
        work.run();
        return meters.get("handfast.log.force").timer().count() - before;
    }

    @Override
    public void close() {
        stop();
        shards.values().forEach(Shard::close);
    }
}
