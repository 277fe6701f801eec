package dev.handfast.jpa;

import dev.handfast.jta.OrmCaches;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.stream.Stream;
import org.hibernate.SessionEventListener;
import org.hibernate.engine.spi.SessionImplementor;
import org.jspecify.annotations.Nullable;
import org.springframework.orm.jpa.EntityManagerHolder;
import org.springframework.transaction.support.TransactionSynchronizationManager;

/**
 * Takes a nested transaction's changes out of Hibernate's persistence contexts. Clearing them would detach the parent's
 * entities, and lose whatever it did to those afterwards, so they are read again instead.
 */
final class HibernateCaches implements OrmCaches {

    /** Counts the statements of one session, which shows whether a nested transaction used it. */
    private static final class Statements implements SessionEventListener {
        private static final long serialVersionUID = 1L;

        private long count;

        @Override
        public void jdbcPrepareStatementStart() {
            count++;
        }
    }

    private record Before(Set<Object> entities, Statements statements, long count) {}

    private final Map<SessionImplementor, Statements> counters = Collections.synchronizedMap(new WeakHashMap<>());

    @Override
    public Runnable remember() {
        IdentityHashMap<SessionImplementor, Before> before = new IdentityHashMap<>();
        for (SessionImplementor session : sessions()) {
            Statements statements = counters.computeIfAbsent(session, fresh -> {
                Statements counter = new Statements();
                fresh.addEventListeners(counter);
                return counter;
            });
            before.put(session, new Before(entities(session), statements, statements.count));
        }
        return () -> sessions().forEach(session -> restore(session, before.get(session)));
    }

    @SuppressWarnings("removal") // Hibernate 6 and 7 have no other way to drop the writes that are queued.
    private static void restore(SessionImplementor session, @Nullable Before before) {
        if (before == null || before.entities().isEmpty()) {
            session.clear();
            return;
        }
        if (before.count() == before.statements().count && !isDirty(session)) {
            return;
        }
        try {
            session.getActionQueue().clear();
            entities(session).stream()
                    .filter(entity -> !before.entities().contains(entity))
                    .forEach(session::detach);
            for (Object entity : before.entities()) {
                if (!session.contains(entity)) {
                    throw new IllegalStateException("it removed or detached an entity of "
                            + entity.getClass().getSimpleName());
                }
                session.refresh(entity);
            }
        } catch (RuntimeException | LinkageError failure) {
            throw new IllegalStateException(
                    "JPA cannot take back what it did to the entities that its parent had loaded ("
                            + failure.getMessage() + "). Load them inside the nested transaction, or use REQUIRES_NEW.",
                    failure);
        }
    }

    private static boolean isDirty(SessionImplementor session) {
        try {
            return session.isDirty();
        } catch (RuntimeException inconsistent) {
            return true;
        }
    }

    private static Set<Object> entities(SessionImplementor session) {
        Set<Object> entities = Collections.newSetFromMap(new IdentityHashMap<>());
        Stream.of(session.getPersistenceContext().reentrantSafeEntityEntries())
                .forEach(entry -> entities.add(entry.getKey()));
        return entities;
    }

    private static List<SessionImplementor> sessions() {
        return TransactionSynchronizationManager.getResourceMap().values().stream()
                .filter(EntityManagerHolder.class::isInstance)
                .map(holder -> ((EntityManagerHolder) holder).getEntityManager().getDelegate())
                .filter(SessionImplementor.class::isInstance)
                .map(SessionImplementor.class::cast)
                .toList();
    }
}
