package dev.handfast.ledger.port;

import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.ledger.model.UnavailableException;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The configured databases, and transactions across them. An operation that fails throws {@link ShardException}. */
public interface Databases {

    /** A transaction at read committed, for the thread that runs it. It fails on tables of a later version. */
    interface Transaction {

        Plan plan();

        Shard on(String shard);

        /** Visits the shards at once. The first visit to each must begin with {@link BatchStore#lock}. */
        void onEach(List<String> shards, Consumer<Shard> visit);
    }

    /** What a transaction does. A result of null rolls it back. */
    interface Work<T> {
        @Nullable
        T run(Transaction transaction);
    }

    /** How a transaction ended, which is never {@code RUNNING}, and what its work returned or what went wrong. */
    record Ended<T>(
            Plan.Outcome outcome,
            @Nullable T result,
            @Nullable RuntimeException failure) {

        /** Null if nothing failed. */
        public ShardException.@Nullable Kind kind() {
            return failure instanceof ShardException known
                    ? known.kind()
                    : failure == null ? null : ShardException.Kind.FAILED;
        }

        /** Its result if it has committed. Otherwise it throws. */
        public T committed() {
            if (outcome != Plan.Outcome.COMMITTED) {
                throw failure == null ? new UnavailableException("A shard has not confirmed a commit.") : failure;
            }
            return Objects.requireNonNull(result);
        }

        /** For the log. */
        public String cause() {
            return failure == null ? "rolled back" : ShardException.describe(failure);
        }

        /** The same with the database's own words, which may quote a user's trigger. */
        public String words() {
            return failure instanceof ShardException known && known.kind().blamesRows() ? known.words() : cause();
        }
    }

    /** In alphabetical order. */
    Set<String> names();

    /** See {@link Handfast#isAvailable}. Like the next three, it never waits. */
    boolean isAvailable(String database);

    /** See {@link Handfast#isKnown}. */
    boolean isKnown(String database);

    /** Whether this instance has been connected to it, and found a product that can hold the ledger. */
    boolean wasReached(String database);

    /** Whether this instance has made or checked the ledger's tables there. */
    boolean hasTables(String database);

    /** What the upgrade of its tables is waiting for, if it is. */
    @Nullable
    String upgradeObstacle(String database);

    /** Checks the tables of a database that another instance may have made a shard, if it has a map by now. */
    void lookForTables(String database);

    /** Throws {@link dev.handfast.SetupException} if the database cannot be a shard. */
    void createTables(String database);

    /** Each operation is a transaction of its own. Not for use inside {@link #transact}. */
    Shard on(String shard);

    /** Runs the reads in one local transaction, so that the locks they take last. */
    <T> T read(String shard, Function<Shard, T> reads);

    <T> Ended<T> transact(Collection<String> shards, Duration timeLimit, Work<T> work);

    /** See {@link Handfast#unfinished}. */
    Set<String> unfinished(Set<String> transactions, Set<String> databases);

    InDoubt inDoubt();

    /** See {@link Handfast#lastInDoubt}. */
    InDoubt lastInDoubt();
}
