package dev.handfast.jta;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.springframework.transaction.TransactionDefinition.PROPAGATION_NESTED;
import static org.springframework.transaction.TransactionDefinition.PROPAGATION_REQUIRED;
import static org.springframework.transaction.TransactionDefinition.PROPAGATION_REQUIRES_NEW;

import dev.handfast.rig.EveryProduct;
import dev.handfast.rig.Wait;
import java.sql.Connection;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.transaction.HeuristicCompletionException;
import org.springframework.transaction.support.TransactionTemplate;

/**
 * Runs random programs of JDBC calls, SQL, nested and concurrent blocks and timeouts, and holds what is stored against
 * what each block and the commit said. {@code -Dprograms.seed} and {@code -Dprograms.count} choose the seeds.
 */
class RandomProgramsIT extends EveryProduct {

    private record Row(String database, int id) {}

    private static final List<String> HARMLESS =
            List.of("SELECT COUNT(*) FROM item", "SELECT '; commit'", "UPDATE item SET v = v WHERE id < 0");
    private static final List<String> ENDING = List.of("COMMIT", "ROLLBACK", "COMMIT AND CHAIN", "ROLLBACK AND CHAIN");

    /** One program. Its blocks return the rows that they claim to have written. */
    private static final class Program {
        final AtomicInteger ids = new AtomicInteger();
        final Set<String> endedBySql = ConcurrentHashMap.newKeySet();
        final Set<Row> independent = ConcurrentHashMap.newKeySet();
        final List<String> databases;
        final boolean timesOut;

        Program(String other, boolean timesOut) {
            databases = List.of("a", other);
            this.timesOut = timesOut;
        }

        Set<Row> block(SplittableRandom random, int depth) {
            Set<Row> rows = new HashSet<>();
            for (int steps = 1 + random.nextInt(5); steps > 0; steps--) {
                try {
                    step(random, depth, rows);
                } catch (RuntimeException failure) {
                    if (random.nextInt(4) == 0) {
                        throw failure;
                    }
                }
            }
            if (depth > 0 && random.nextInt(5) == 0) {
                throw new IllegalStateException("the block gives up");
            }
            return rows;
        }

        private void step(SplittableRandom random, int depth, Set<Row> rows) {
            String database = databases.get(random.nextInt(2));
            int choice = random.nextInt(depth < 3 ? 100 : 70);
            if (choice < 45) {
                rows.add(insert(database, random.nextInt(3)));
            } else if (choice < 53) {
                app.jdbc(database).execute(HARMLESS.get(random.nextInt(HARMLESS.size())));
            } else if (choice < 62) {
                call(database, random.nextInt(7));
            } else if (choice < 65) {
                app.jdbc(database).update("INSERT INTO item (id) VALUES (NULL)");
            } else if (choice < 66) {
                endedBySql.add(database);
                app.jdbc(database).execute(ENDING.get(random.nextInt(ENDING.size())));
            } else if (choice < 70) {
                if (timesOut) {
                    on(database, connection -> Wait.until("the transaction has timed out", connection::isClosed));
                }
            } else if (choice < 86) {
                rows.addAll(within(PROPAGATION_NESTED, () -> block(random, depth + 1)));
            } else if (choice < 89) {
                rows.addAll(within(PROPAGATION_REQUIRED, () -> block(random, depth + 1)));
            } else if (choice < 92) {
                independent.add(within(PROPAGATION_REQUIRES_NEW, () -> insert(database, 0)));
            } else {
                concurrently(random, depth, rows);
            }
        }

        private void concurrently(SplittableRandom random, int depth, Set<Row> rows) {
            List<Callable<Set<Row>>> tasks = Stream.generate(random::split)
                    .limit(2 + random.nextInt(2))
                    .<Callable<Set<Row>>>map(own -> () -> block(own, depth + 1))
                    .toList();
            for (Future<Set<Row>> task : app.handfast().concurrently(tasks)) {
                catchThrowable(() -> rows.addAll(task.get()));
            }
        }

        private Row insert(String database, int way) {
            int id = ids.incrementAndGet();
            String sql = "INSERT INTO item (id) VALUES (" + id + ")";
            switch (way) {
                case 0 -> app.insert(id, database);
                case 1 -> app.jdbc(database).batchUpdate(sql, HARMLESS.get(2));
                default ->
                    on(database, connection -> connection.createStatement().execute(sql));
            }
            return new Row(database, id);
        }

        private static void call(String database, int which) {
            on(database, connection -> {
                switch (which) {
                    case 0 -> connection.commit();
                    case 1 -> connection.rollback();
                    case 2 -> connection.setAutoCommit(true);
                    case 3 -> connection.createClob();
                    case 4 -> connection.getMetaData().getConnection().close();
                    case 5 -> connection.setTransactionIsolation(Connection.TRANSACTION_SERIALIZABLE);
                    default ->
                        connection.createStatement().executeQuery("SELECT 1").getInt(9);
                }
            });
        }

        private static <T> T within(int propagation, Supplier<T> work) {
            TransactionTemplate template = app.template();
            template.setPropagationBehavior(propagation);
            return template.execute(status -> work.get());
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"b", "h2", "mariadb"})
    void whatIsStoredIsWhatTheCommitSaid(String other) {
        require(other);
        long first = Long.getLong("programs.seed", 1);
        int count = Integer.getInteger("programs.count", 200);
        int committed = 0;
        for (long seed = first; seed < first + count; seed++) {
            Program program = new Program(other, seed % 25 == 0);
            SplittableRandom random = new SplittableRandom(seed);
            Set<Row> claimed = new HashSet<>();
            Throwable failure = catchThrowable(() -> with(
                    terms -> terms.setTimeout(program.timesOut ? 1 : 30),
                    () -> claimed.addAll(program.block(random, 0))));
            Set<Row> expected = new HashSet<>(program.independent);
            expected.addAll(failure == null ? claimed : Set.of());
            committed += failure == null ? 1 : 0;
            for (String database : program.databases) {
                Set<Row> stored = app.items(database).stream()
                        .map(id -> new Row(database, id))
                        .collect(Collectors.toSet());
                boolean unknown = failure instanceof HeuristicCompletionException
                        || (failure != null && program.endedBySql.contains(database));
                if (!unknown) {
                    assertThat(stored)
                            .as("seed %s, after %s", seed, failure)
                            .containsExactlyInAnyOrderElementsOf(expected.stream()
                                    .filter(row -> row.database().equals(database))
                                    .toList());
                }
                app.jdbc(database).update("DELETE FROM item");
            }
        }
        assertThat(committed).as("programs that committed").isBetween(count / 3, count - count / 20);
    }
}
