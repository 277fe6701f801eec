package dev.handfast.bench;

import dev.handfast.Handfast;
import dev.handfast.runtime.SystemClock;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ThreadLocalRandom;
import org.springframework.context.ApplicationContext;
import org.springframework.core.NestedRuntimeException;
import org.springframework.dao.ConcurrencyFailureException;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.support.TransactionTemplate;

/** Serializable transactions on random accounts, in a JVM of its own. It takes orders on standard input. */
public final class SerializableMain {

    /** What a transaction does. Each write follows a read of the same row. */
    enum Shape {
        WRITES_BOTH,
        WRITES_ONE_DATABASE,
        READS_BOTH,
        READS_ONE_AND_WRITES_THE_OTHER
    }

    static final int ACCOUNTS = 100_000;

    private final List<JdbcTemplate> databases;
    private final PlatformTransactionManager manager;

    private SerializableMain(ApplicationContext context) {
        Handfast handfast = context.getBean(Handfast.class);
        databases = handfast.databases().stream()
                .map(handfast::dataSource)
                .map(JdbcTemplate::new)
                .toList();
        manager = context.getBean(PlatformTransactionManager.class);
    }

    public static void main(String[] args) throws Exception {
        PrintStream replies = System.out;
        System.setOut(System.err);
        SerializableMain main = new SerializableMain(new HandfastTransactions(
                        Path.of(args[0]), List.of(args[2], args[3]), "handfast.serializable=" + args[1])
                .context);
        BufferedReader orders = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line = orders.readLine(); line != null; line = orders.readLine()) {
            String[] words = line.split(" ");
            String reply = words[0].equals("cross")
                    ? main.cross(Integer.parseInt(words[1]), Long.parseLong(words[2]))
                    : main.run(Shape.valueOf(words[0]), Integer.parseInt(words[1]), Duration.parse(words[2]))
                            .toLine();
            replies.println(ChildMain.REPLY + reply);
        }
        System.exit(0);
    }

    /** A retry counts as a failure in the tally. */
    private Run run(Shape shape, int threads, Duration length) throws InterruptedException, ExecutionException {
        TransactionTemplate template = new TransactionTemplate(manager);
        template.setIsolationLevel(TransactionDefinition.ISOLATION_SERIALIZABLE);
        template.setReadOnly(shape == Shape.READS_BOTH);
        Stopwatch watch = new Stopwatch(length);
        Callable<Object> client = Executors.callable(() -> {
            while (!watch.isOver()) {
                long sent = System.nanoTime();
                int retries = 0;
                int side = ThreadLocalRandom.current().nextInt(2);
                int from = ThreadLocalRandom.current().nextInt(ACCOUNTS);
                int to = ThreadLocalRandom.current().nextInt(ACCOUNTS);
                while (!attempt(template, () -> transact(shape, side, from, to))) {
                    retries++;
                    SystemClock.INSTANCE.sleep(ThreadLocalRandom.current().nextInt(10, 20));
                }
                watch.answered(sent, System.nanoTime(), new Tally(1, retries, 0, 0));
            }
        });
        ExecutorService pool = Executors.newFixedThreadPool(threads);
        for (Future<Object> one : pool.invokeAll(Collections.nCopies(threads, client))) {
            one.get();
        }
        pool.shutdown();
        return watch.result();
    }

    private static boolean attempt(TransactionTemplate template, Runnable work) {
        try {
            template.executeWithoutResult(status -> work.run());
            return true;
        } catch (NestedRuntimeException failure) {
            if (!failure.contains(ConcurrencyFailureException.class)) {
                throw failure;
            }
            return false;
        }
    }

    private void transact(Shape shape, int side, int from, int to) {
        switch (shape) {
            case WRITES_BOTH -> {
                add(0, from, -1);
                add(1, to, 1);
            }
            case WRITES_ONE_DATABASE -> {
                add(side, from, -1);
                add(side, to, 1);
            }
            case READS_BOTH -> {
                balance(0, from);
                balance(1, to);
            }
            default -> {
                balance(1 - side, from);
                add(side, to, 0);
            }
        }
    }

    /** Locks account 0 on one database, and at that time of the wall clock asks for it on the other. */
    private String cross(int first, long atMillis) {
        boolean committed = attempt(new TransactionTemplate(manager), () -> {
            add(first, 0, 0);
            SystemClock.INSTANCE.sleep(atMillis - System.currentTimeMillis());
            add(1 - first, 0, 0);
        });
        return committed + " " + (System.currentTimeMillis() - atMillis);
    }

    private long balance(int database, int account) {
        return databases.get(database).queryForObject("SELECT balance FROM account WHERE id = ?", Long.class, account);
    }

    private void add(int database, int account, int amount) {
        databases
                .get(database)
                .update("UPDATE account SET balance = ? WHERE id = ?", balance(database, account) + amount, account);
    }
}
