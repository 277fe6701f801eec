package dev.handfast.ledger.ownership;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.Collection;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeoutException;
import java.util.function.Function;
import java.util.stream.Stream;

/** Runs reads on the shards. Each has threads of its own, so a silent one delays no other. A read that meets a lock is tried again on further threads, so a locked table delays no read of another. */
public final class Readers {

    private static final System.Logger LOG = System.getLogger(Readers.class.getName());
    private static final int THREADS = 6;
    private static final int THREADS_FOR_BLOCKED = 2;
    private static final int MAX_WAITING = 2_000;

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final Map<String, Host.Threads> pools = new TreeMap<>();
    private final Map<String, Host.Threads> forBlocked = new TreeMap<>();

    public Readers(Host host, Databases databases, Ownership ownership) {
        this.host = host;
        this.databases = databases;
        this.ownership = ownership;
        for (String shard : databases.names()) {
            pools.put(shard, host.pool("ledger-" + shard, THREADS, MAX_WAITING));
            forBlocked.put(shard, host.pool("ledger-blocked-" + shard, THREADS_FOR_BLOCKED, MAX_WAITING));
        }
    }

    /** If the shard fails, is overloaded or has not answered by the deadline, the result is an {@link UnavailableException}. */
    public <T> CompletableFuture<T> read(String shard, long deadlineNanos, Function<Shard, T> read) {
        ShardStatus status = ownership.status(shard);
        return status.isReadable()
                ? submit(shard, deadlineNanos, read)
                : CompletableFuture.failedFuture(new UnavailableException(ownership.explain(shard)));
    }

    /** The same, whatever the status of the database. */
    <T> CompletableFuture<T> submit(String shard, long deadlineNanos, Function<Shard, T> read) {
        Read<T> job = new Read<>(shard, read);
        job.queueOn(pools);
        return host.orTimeout(job.result, deadlineNanos)
                .exceptionallyCompose(failure ->
                        CompletableFuture.failedFuture(failure instanceof TimeoutException ? job.tooLate() : failure));
    }

    private final class Read<T> implements Runnable {

        final CompletableFuture<T> result = new CompletableFuture<>();
        private final String shard;
        private final Function<Shard, T> read;
        private volatile boolean blocked;

        Read(String shard, Function<Shard, T> read) {
            this.shard = shard;
            this.read = read;
        }

        void queueOn(Map<String, Host.Threads> threads) {
            try {
                Objects.requireNonNull(threads.get(shard)).execute(this);
            } catch (RejectedExecutionException e) {
                result.completeExceptionally(
                        blocked ? tooLate() : new UnavailableException("Shard \"" + shard + "\" has too much to do."));
            }
        }

        @Override
        public void run() {
            try {
                if (!result.isDone()) {
                    result.complete(read.apply(databases.on(shard)));
                }
            } catch (ShardException e) {
                if (e.kind() == ShardException.Kind.LOCK_TIMEOUT) {
                    blocked = true;
                    queueOn(forBlocked);
                    return;
                }
                LOG.log(Level.WARNING, "Shard \"{0}\" could not be read: {1}", shard, e.getMessage());
                result.completeExceptionally(new UnavailableException(ownership.explain(shard)));
            } catch (RuntimeException e) {
                result.completeExceptionally(e);
            }
        }

        UnavailableException tooLate() {
            return new UnavailableException(
                    blocked
                            ? "Another transaction has locked a table or the map of shard \"" + shard + "\"."
                            : "Shard \"" + shard + "\" did not answer in time.");
        }
    }

    /** Asks every shard at once, and returns the answers that come in time. */
    public <T> Map<String, T> askAll(Duration limit, Function<Shard, T> question) {
        return ask(pools.keySet(), limit, question);
    }

    public <T> Map<String, T> ask(Collection<String> shards, Duration limit, Function<Shard, T> question) {
        long deadline = host.nanoTime() + limit.toNanos();
        Map<String, CompletableFuture<T>> asked = new TreeMap<>();
        shards.forEach(shard -> asked.put(shard, read(shard, deadline, question)));
        Map<String, T> answers = new TreeMap<>();
        asked.forEach((shard, answer) -> host.resultBy(answer, deadline).ifPresent(value -> answers.put(shard, value)));
        return answers;
    }

    public void close(long deadlineNanos) {
        Stream.of(pools, forBlocked).flatMap(own -> own.values().stream()).forEach(pool -> pool.close(deadlineNanos));
    }
}
