package dev.handfast.isolation;

import dev.handfast.Handfast;
import dev.handfast.spring.HandfastAutoConfiguration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.StringJoiner;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Collectors;
import org.springframework.boot.Banner;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.autoconfigure.ImportAutoConfiguration;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.context.ApplicationContext;
import org.springframework.dao.ConcurrencyFailureException;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.transaction.HeuristicCompletionException;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.support.TransactionTemplate;

/**
 * An instance that runs random serializable transactions until it is killed. Before each commit it prints what the
 * transaction has read and written, in the form that {@link History} reads.
 */
public final class RandomClient {

    @ImportAutoConfiguration(HandfastAutoConfiguration.class)
    static class Bare {}

    static final List<String> DATABASES = List.of("a", "b", "c");
    static final int ITEMS = 12;
    static final int THREADS = 4;

    private static final int GROUPS = 6;

    /** A range is searched and added to for this long, and then left for a new one. */
    private static final int RANGE_MILLIS = 2_000;

    private final Handfast handfast;
    private final PlatformTransactionManager manager;

    private RandomClient(ApplicationContext context) {
        handfast = context.getBean(Handfast.class);
        manager = context.getBean(PlatformTransactionManager.class);
    }

    public static void main(String[] flags) {
        RandomClient client = new RandomClient(new SpringApplicationBuilder(Bare.class)
                .web(WebApplicationType.NONE)
                .bannerMode(Banner.Mode.OFF)
                .properties("spring.config.name=none", "logging.level.root=off")
                .run(flags));
        System.out.println("started");
        for (int i = 0; i < THREADS; i++) {
            new Thread(() -> {
                        while (true) {
                            client.transact(ThreadLocalRandom.current());
                        }
                    })
                    .start();
        }
    }

    private void transact(Random random) {
        long id = random.nextLong(Long.MAX_VALUE);
        boolean reader = random.nextInt(4) == 0;
        List<String> databases = random.nextInt(4) == 0 ? List.of(DATABASES.get(random.nextInt(3))) : DATABASES;
        List<String> visits = random.ints(random.nextInt(3, 6), 0, databases.size())
                .mapToObj(databases::get)
                .collect(Collectors.toCollection(ArrayList::new));
        // A deadlock across databases stills most threads for a second, in which no cycle can form.
        if (random.nextInt(50) > 0) {
            Collections.sort(visits);
        }
        // Two that meet on one database then tend to meet on the others too.
        int favourite = random.nextInt(ITEMS);
        TransactionTemplate template = new TransactionTemplate(manager);
        template.setIsolationLevel(TransactionDefinition.ISOLATION_SERIALIZABLE);
        template.setReadOnly(reader && random.nextBoolean());
        try {
            template.executeWithoutResult(status -> {
                StringJoiner steps = new StringJoiner(" ", "try " + id + " ", " .");
                for (String database : visits) {
                    int item = random.nextInt(5) > 0 ? favourite : random.nextInt(ITEMS);
                    steps.add(step(id, database, item, !reader && random.nextInt(5) < 2, random));
                }
                System.out.println(steps);
            });
            System.out.println("committed " + id + " .");
        } catch (HeuristicCompletionException unknown) {
            System.out.println("unknown " + id + " .");
        } catch (RuntimeException failure) {
            System.out.println("aborted " + id + " .");
            if (!(failure instanceof ConcurrencyFailureException)) {
                LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(20));
            }
        }
    }

    /** Each write also leaves a row in {@code done}, which nothing reads until the end. */
    private String step(long id, String database, int item, boolean writes, Random random) {
        JdbcTemplate jdbc = new JdbcTemplate(handfast.dataSource(database));
        if (writes) {
            jdbc.update("INSERT INTO done VALUES (?)", id);
        }
        if (random.nextInt(4) == 0) {
            long range = (System.currentTimeMillis() / RANGE_MILLIS * GROUPS + item % GROUPS) * 1_000;
            if (writes) {
                jdbc.update("INSERT INTO member VALUES (?, ?)", range + random.nextInt(1_000), id);
                return "insert:" + database + range;
            }
            List<String> found = jdbc.queryForList(
                    "SELECT tx FROM member WHERE place BETWEEN ? AND ?", String.class, range, range + 999);
            return "search:" + database + range + ":" + String.join(",", found);
        }
        if (writes) {
            jdbc.update("UPDATE item SET v = v + 1 WHERE id = ?", item);
        }
        return (writes ? "write:" : "read:") + database + item + ":"
                + jdbc.queryForObject("SELECT v FROM item WHERE id = ?", Integer.class, item);
    }
}
