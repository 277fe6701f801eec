package dev.handfast.spring;

import dev.handfast.Decision;
import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.Resolution;
import dev.handfast.Snapshot;
import dev.handfast.commit.DecisionLog;
import dev.handfast.jdbc.Databases;
import dev.handfast.jta.HandfastTransactionManager;
import dev.handfast.jta.TransactionEnlister;
import java.sql.SQLException;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.Future;
import java.util.function.Supplier;
import javax.sql.DataSource;
import org.jspecify.annotations.Nullable;

/** The public API over the running engine. */
final class DefaultHandfast implements Handfast {

    private final Databases databases;
    private final DecisionLog log;
    private final TransactionEnlister enlister;
    private final Supplier<List<Object>> notForTasks;
    private final Supplier<HandfastTransactionManager> manager;
    private final Map<String, DataSource> dataSources = new TreeMap<>();

    DefaultHandfast(
            Databases databases,
            DecisionLog log,
            TransactionEnlister enlister,
            Supplier<List<Object>> notForTasks,
            Supplier<HandfastTransactionManager> manager) {
        this.manager = manager;
        this.notForTasks = notForTasks;
        this.databases = databases;
        this.log = log;
        this.enlister = enlister;
        databases.all().forEach(database -> dataSources.put(database.name(), enlister.dataSource(database.name())));
    }

    @Override
    public Set<String> databases() {
        return Collections.unmodifiableSet(dataSources.keySet());
    }

    @Override
    public DataSource dataSource(String database) {
        // One object for each database, since Spring keys a transaction's connections by it.
        return Objects.requireNonNull(dataSources.get(databases.get(database).name()));
    }

    @Override
    public boolean isAvailable(String database) {
        return databases.get(database).trouble().isEmpty();
    }

    @Override
    public boolean isKnown(String database) {
        return databases.get(database).isKnown();
    }

    @Override
    public Plan plan(Set<String> names, Duration timeLimit) {
        return enlister.plan(names, timeLimit);
    }

    @Override
    public <T> List<Future<T>> concurrently(List<Callable<T>> tasks) {
        return enlister.concurrently(tasks, notForTasks.get());
    }

    @Override
    public Set<String> unfinished(Set<String> transactionIds, Set<String> names) {
        names.forEach(databases::get);
        return databases.engine().unfinished(transactionIds, names);
    }

    @Override
    public <T extends @Nullable Object> T inSnapshot(Set<String> names, Supplier<T> work) {
        return enlister.snapshots.run(names, manager.get(), work);
    }

    @Override
    public Snapshot snapshot(Set<String> names) throws SQLException {
        return databases.cuts().snapshot(names);
    }

    @Override
    public Map<String, String> markRestorePoint(Set<String> names, String name) throws SQLException {
        return databases.cuts().markRestorePoint(names, name);
    }

    @Override
    public Instant markRestoreTime(Set<String> names, Duration pause) throws SQLException {
        return databases.cuts().markRestoreTime(names, pause);
    }

    @Override
    public InDoubt inDoubt() {
        return databases.engine().report();
    }

    @Override
    public InDoubt lastInDoubt() {
        return databases.engine().lastReport();
    }

    @Override
    public Resolution resolve(String transactionId, Decision outcome, String operator, String reason) {
        return resolve(transactionId, outcome, operator, reason, Set.of());
    }

    @Override
    public Resolution resolve(
            String transactionId, Decision outcome, String operator, String reason, Set<String> participants) {
        return databases.engine().resolve(transactionId, outcome, operator, reason, participants);
    }

    @Override
    public List<Resolution> resolutions() {
        // The shared log learns them in any order.
        return log.state().resolutions().stream()
                .sorted(Comparator.comparing(Resolution::time))
                .toList();
    }
}
