package dev.handfast.jdbc.cut;

import dev.handfast.commit.Clock;
import dev.handfast.commit.FanOut;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.CutDialect;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.jdbc.session.DatabaseHandle;
import dev.handfast.runtime.SystemClock;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.SQLTransientException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.stream.Collectors;

/**
 * A moment at which no commit is half-way on some databases. A commit may be waiting for one of them while it holds up
 * another, so the holds are asked for briefly, in the order in which commits reach the databases, and all are let go before
 * the next try.
 */
final class ConsistentCut implements AutoCloseable {

    /** What is done on one database while all are held. */
    @FunctionalInterface
    interface Action {
        void run(Part part) throws SQLException;
    }

    /** One database's share. */
    record Part(DatabaseHandle database, CutDialect dialect, Session session) {

        Connection connection() {
            return session.connection();
        }

        CutDialect.Restores restores() throws SQLException {
            CutDialect.Restores restores = dialect.restores();
            if (restores == null) {
                throw unsupported("a checkpoint needs PostgreSQL.", "0A000");
            }
            return restores;
        }

        SQLException unsupported(String obstacle, String state) {
            return new SQLFeatureNotSupportedException(
                    "Database \"%s\": %s".formatted(database.name(), obstacle), state);
        }

        String explain(SQLException failure) {
            return database.connector().settings.explain(failure);
        }
    }

    private static final int FIRST_WAIT_MILLIS = 40;
    private static final int LONGEST_WAIT_MILLIS = 120;
    private static final int BREATHER_MILLIS = 30;
    private static final int TRIES = 16;

    /** A database that is silent for this long while others are held is given up on. */
    static final int SILENCE_MILLIS = 600;

    private final Map<String, Part> parts = new TreeMap<>();
    private final FanOut fanOut;
    private final Clock clock = SystemClock.INSTANCE;
    private long pauseNanos;

    /** Connects, and pauses nothing yet. */
    ConsistentCut(List<DatabaseHandle> databases, FanOut fanOut) throws SQLException {
        this.fanOut = fanOut;
        try {
            for (DatabaseHandle database : databases) {
                parts.put(database.name(), new Part(database, database.cutDialect(), connect(database)));
            }
        } catch (SQLException | RuntimeException failure) {
            close();
            throw failure;
        }
    }

    static Session connect(DatabaseHandle database) throws SQLException {
        database.requireAvailable();
        try {
            Session session = database.connector().open(SessionPurpose.SETUP);
            Sql.setNetworkTimeout(session.connection(), SessionPurpose.CONNECT_SECONDS * 1000);
            return session;
        } catch (SQLException failure) {
            throw new SQLTransientException(database.connector().settings.explain(failure), "08001", failure);
        }
    }

    /** Runs a step that pauses nothing on each database in the order of their names, and stops at the first failure. */
    void prepare(Action step) throws SQLException {
        for (Part part : parts.values()) {
            try {
                step.run(part);
            } catch (SQLFeatureNotSupportedException | SQLTransientException explained) {
                throw explained;
            } catch (SQLException failure) {
                throw new SQLTransientException(part.explain(failure), "08001", failure);
            }
        }
    }

    /**
     * Runs the action on every database at one cut.
     *
     * @param inDoubt names a transaction in doubt on one of these databases, which no further try would outlast
     * @throws SQLTransientException if there was no cut, and the action has not been run anywhere
     */
    void take(Action action, Function<Set<String>, Optional<String>> inDoubt) throws SQLException {
        reserve();
        for (int attempt = 1; ; attempt++) {
            // Serializable commits and the others reach the databases in different orders, so the tries take turns.
            Set<String> busy = attempt(
                    action,
                    inRounds(attempt % 2 == 1),
                    Math.min(LONGEST_WAIT_MILLIS, FIRST_WAIT_MILLIS + 10 * attempt));
            if (busy.isEmpty()) {
                return;
            }
            Optional<String> cause = attempt < 3 ? Optional.empty() : inDoubt.apply(busy);
            if (cause.isPresent() || attempt == TRIES) {
                String why = cause.orElse("a branch there is in doubt or slow");
                throw new SQLTransientException(
                        "No moment without a half-way commit was found on %s: %s.".formatted(busy, why), "55P03");
            }
            clock.sleep(BREATHER_MILLIS);
        }
    }

    /** Reservations exclude each other, so the fixed order keeps two instances from waiting for each other. */
    private void reserve() throws SQLException {
        Map<Part, Integer> waits = new HashMap<>();
        prepare(part -> waits.put(part, part.dialect().reserveMillis(part.connection())));
        // The first stands idle while all the others are waited for.
        int idleMillis = waits.values().stream().mapToInt(wait -> wait).sum();
        prepare(part -> {
            int waitMillis = Objects.requireNonNull(waits.get(part));
            part.connection().setAutoCommit(false);
            Sql.setNetworkTimeout(part.connection(), waitMillis + SILENCE_MILLIS);
            String obstacle = part.dialect().reserve(part.connection(), waitMillis, idleMillis);
            if (obstacle != null) {
                throw new SQLTransientException(
                        "Database \"%s\": %s. Try again when that has ended."
                                .formatted(part.database().name(), obstacle),
                        "55P03");
            }
        });
    }

    /** Guarded branches vote first, and a deciding database that has not voted comes last. */
    private Collection<List<Part>> inRounds(boolean asIfSerializable) {
        Function<Part, Integer> round = part -> {
            Connector connector = part.database().connector();
            if (asIfSerializable && connector.settings.global() && connector.dialect.ordering() == Ordering.GUARD) {
                return 0;
            }
            return connector.settings.decides() ? 2 : 1;
        };
        return parts.values().stream()
                .collect(Collectors.groupingBy(round, TreeMap::new, Collectors.toList()))
                .values();
    }

    /** Returns the databases that could not be held. */
    private Set<String> attempt(Action action, Collection<List<Part>> rounds, int waitMillis) throws SQLException {
        Set<String> busy = ConcurrentHashMap.newKeySet();
        List<Part> asked = new ArrayList<>();
        List<ParticipantException> unheld = new ArrayList<>();
        long began = clock.nanos();
        for (List<Part> round : rounds) {
            if (unheld.isEmpty() && busy.isEmpty()) {
                asked.addAll(round);
                unheld.addAll(onAll(round, part -> {
                    Sql.setNetworkTimeout(part.connection(), SILENCE_MILLIS);
                    if (!part.dialect().hold(part.connection(), waitMillis)) {
                        busy.add(part.database().name());
                    }
                }));
            }
        }
        boolean whole = unheld.isEmpty() && busy.isEmpty();
        // Once all are held, each may be let go on its own: no commit can begin until it has been let go everywhere.
        List<ParticipantException> failures = onAll(asked, part -> {
            if (whole) {
                try {
                    action.run(part);
                } finally {
                    part.dialect().releaseAll(part.connection());
                }
            } else {
                part.dialect().release(part.connection());
            }
            Sql.setNetworkTimeout(part.connection(), SessionPurpose.SETUP.silenceMillis());
        });
        pauseNanos = Math.max(pauseNanos, clock.nanos() - began);
        if (whole && !failures.isEmpty()) {
            throw new SQLException(failures.get(0).reason(), "08006", failures.get(0));
        }
        if (!unheld.isEmpty() || !failures.isEmpty()) {
            ParticipantException first = (unheld.isEmpty() ? failures : unheld).get(0);
            throw first.getCause() instanceof SQLFeatureNotSupportedException lasting
                    ? new SQLFeatureNotSupportedException(first.reason(), lasting.getSQLState(), lasting)
                    : new SQLTransientException(first.reason(), "08006", first);
        }
        return new TreeSet<>(busy);
    }

    private List<ParticipantException> onAll(List<Part> some, Action action) {
        return fanOut.toAll(some, part -> {
            try {
                action.run(part);
            } catch (SQLException failure) {
                throw ParticipantException.unanswered(part.explain(failure), failure);
            }
        });
    }

    /** The longest of its tries. */
    Duration pause() {
        return Duration.ofNanos(pauseNanos);
    }

    @Override
    public void close() {
        parts.values().forEach(part -> part.database().connector().close(part.session()));
    }
}
