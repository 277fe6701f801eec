package dev.handfast.contract;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import dev.handfast.jdbc.Databases;
import dev.handfast.recovery.CoordinatorWithRecovery;
import dev.handfast.rig.Wait;
import dev.handfast.spring.HandfastAutoConfiguration;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.IntStream;
import org.springframework.boot.Banner;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.autoconfigure.ImportAutoConfiguration;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.dao.DataAccessException;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.transaction.HeuristicCompletionException;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.support.TransactionTemplate;

/**
 * The application of the contract test, in the test's JVM or as a process that takes commands. Its database a is the
 * product, and b is PostgreSQL. A sale inserts a row into each, and counts itself in another.
 */
final class Shop implements AutoCloseable {

    @ImportAutoConfiguration(HandfastAutoConfiguration.class)
    static class Bare {}

    static final List<String> DATABASES = List.of("a", "b");
    static final String SETTINGS = "shop.properties";
    /** Their ids are below zero. */
    static final int COUNTERS = 3;

    private static final int LONG_SECONDS = 120;

    final ConfigurableApplicationContext context;
    final Handfast handfast;
    private final List<Thread> threads = new ArrayList<>();
    private volatile boolean stopping;

    Shop(Path settings) {
        context = new SpringApplicationBuilder(Bare.class)
                .web(WebApplicationType.NONE)
                .bannerMode(Banner.Mode.OFF)
                .registerShutdownHook(false)
                .run(
                        "--spring.config.location=" + settings.toUri(),
                        "--logging.level.root=error",
                        "--logging.level.dev.handfast=warn");
        handfast = context.getBean(Handfast.class);
    }

    public static void main(String[] args) throws Exception {
        Shop shop = new Shop(Path.of(SETTINGS));
        System.out.println("started");
        BufferedReader commands = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line = commands.readLine(); line != null; line = commands.readLine()) {
            String[] words = line.split(" ");
            switch (words[0]) {
                case "empty" -> shop.empty();
                case "sell" -> shop.inBackground(words[1], () -> shop.sellPlanned(Integer.parseInt(words[2])));
                case "load" -> shop.load(new AtomicInteger(Integer.parseInt(words[1])));
                default -> shop.settle();
            }
            System.out.println("done " + line);
        }
    }

    /** Leaves only the counters, at zero. */
    Shop empty() {
        for (String database : DATABASES) {
            try {
                jdbc(database).update("DELETE FROM contract_item");
            } catch (DataAccessException missing) {
                jdbc(database)
                        .execute(
                                "CREATE TABLE contract_item (id integer NOT NULL PRIMARY KEY, sales integer NOT NULL)");
            }
            IntStream.rangeClosed(1, COUNTERS).forEach(id -> insert(-id, database));
        }
        // This also loads the classes in which a debugger is to stop.
        inTransaction(() -> DATABASES.forEach(database -> count(database, 0, 0)));
        return this;
    }

    private void sellPlanned(int id) {
        TransactionTemplate template = template();
        template.setTimeout(LONG_SECONDS);
        report(
                id,
                () -> template.executeWithoutResult(status -> {
                    handfast.plan(Set.copyOf(DATABASES), Duration.ofSeconds(LONG_SECONDS));
                    insert(id, "a", "b");
                }));
    }

    private void load(AtomicInteger ids) {
        for (int client = 0; client < 4; client++) {
            inBackground("client", () -> {
                while (!stopping) {
                    int id = ids.incrementAndGet();
                    if (!report(id, () -> inTransaction(() -> sell(id)))) {
                        LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(20));
                    }
                }
            });
        }
    }

    void sell(int id) {
        for (String database : DATABASES) {
            insert(id, database);
            count(database, id, 1);
        }
    }

    void count(String database, int id, int sales) {
        jdbc(database).update("UPDATE contract_item SET sales = sales + ? WHERE id = ?", sales, -1 - id % COUNTERS);
    }

    private static boolean report(int id, Runnable sale) {
        Throwable failure = catchThrowable(sale::run);
        String outcome = failure instanceof HeuristicCompletionException ? "unknown" : "aborted";
        System.out.println("sale " + id + " " + (failure == null ? "committed" : outcome) + ".");
        return failure == null;
    }

    private void inBackground(String name, Runnable work) {
        threads.add(new Thread(work, name));
        threads.get(threads.size() - 1).start();
    }

    /** Waits until the sales have ended, nothing is in doubt, and every database is available. */
    Shop settle() throws InterruptedException {
        stopping = true;
        for (Thread thread : threads) {
            thread.join();
        }
        Wait.untilAsserted("nothing is in doubt", () -> {
            InDoubt report = handfast.inDoubt();
            assertThat(report.transactions()).isEmpty();
            assertThat(report.unreachable()).isEmpty();
            assertThat(DATABASES).allMatch(handfast::isAvailable);
            // The list leaves out what recovery has only just found, or is still leaving to another start.
            CoordinatorWithRecovery engine = context.getBean(Databases.class).engine();
            assertThat(engine.lingering(any -> true)).isEmpty();
            assertThat(engine.hasInDoubt()).isFalse();
        });
        return this;
    }

    JdbcTemplate jdbc(String database) {
        return new JdbcTemplate(handfast.dataSource(database));
    }

    TransactionTemplate template() {
        return new TransactionTemplate(context.getBean(PlatformTransactionManager.class));
    }

    void inTransaction(Runnable work) {
        template().executeWithoutResult(status -> work.run());
    }

    void insert(int id, String... databases) {
        for (String database : databases) {
            jdbc(database).update("INSERT INTO contract_item VALUES (?, 0)", id);
        }
    }

    List<Integer> items(String database) {
        return jdbc(database).queryForList("SELECT id FROM contract_item WHERE id > 0 ORDER BY id", Integer.class);
    }

    int counted(String database) {
        return jdbc(database).queryForObject("SELECT SUM(sales) FROM contract_item", Integer.class);
    }

    @Override
    public void close() {
        context.close();
    }
}
