package dev.handfast.jpa;

import dev.handfast.jta.OrmCaches;
import java.util.ArrayList;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.stream.Stream;
import org.hibernate.LockMode;
import org.hibernate.SessionEventListener;
import org.hibernate.collection.spi.PersistentCollection;
import org.hibernate.engine.spi.CollectionEntry;
import org.hibernate.engine.spi.EntityEntry;
import org.hibernate.engine.spi.PersistenceContext;
import org.hibernate.engine.spi.SessionImplementor;
import org.jspecify.annotations.Nullable;
import org.springframework.orm.jpa.EntityManagerHolder;
import org.springframework.transaction.support.TransactionSynchronizationManager;

/**
 * Takes a nested transaction's changes out of Hibernate's persistence contexts. Clearing them would detach the parent's
 * entities, and lose whatever it did to those afterwards. So only what changed is touched, and where the parent could
 * be left holding something that is no longer managed, this fails.
 */
final class HibernateCaches implements OrmCaches {

    /** Counts the statements that one session's flushes have sent. */
    private static final class Writes implements SessionEventListener {
        private static final long serialVersionUID = 1L;

        private boolean flushing;
        private long count;

        @Override
        public void flushStart() {
            flushing = true;
        }

        @Override
        public void partialFlushStart() {
            flushing = true;
        }

        @Override
        public void flushEnd(int entities, int collections) {
            flushing = false;
        }

        @Override
        public void partialFlushEnd(int entities, int collections) {
            flushing = false;
        }

        @Override
        public void jdbcPrepareStatementStart() {
            count += flushing ? 1 : 0;
        }
    }

    /** One session as a nested transaction found it. Hibernate replaces a loaded state or a snapshot when it writes. */
    private static final class Before {
        final IdentityHashMap<Object, @Nullable Object> loadedStates = new IdentityHashMap<>();
        final IdentityHashMap<PersistentCollection<?>, @Nullable Object> snapshots = new IdentityHashMap<>();
        final Writes writes;
        final long writeCount;

        Before(SessionImplementor session, Writes writes) {
            this.writes = writes;
            writeCount = writes.count;
            PersistenceContext context = session.getPersistenceContext();
            for (Map.Entry<Object, EntityEntry> managed : context.reentrantSafeEntityEntries()) {
                loadedStates.put(managed.getKey(), managed.getValue().getLoadedState());
            }
            context.forEachCollectionEntry(
                    (collection, entry) -> snapshots.put(collection, entry.getSnapshot()), false);
        }
    }

    private final Map<SessionImplementor, Writes> counters = Collections.synchronizedMap(new WeakHashMap<>());

    @Override
    public Runnable remember() {
        IdentityHashMap<SessionImplementor, Before> before = new IdentityHashMap<>();
        for (SessionImplementor session : sessions()) {
            before.put(session, new Before(session, counters.computeIfAbsent(session, fresh -> {
                Writes counter = new Writes();
                fresh.addEventListeners(counter);
                return counter;
            })));
        }
        return () -> {
            try {
                sessions().forEach(session -> restore(session, before.get(session)));
            } catch (RuntimeException | LinkageError failure) {
                throw new IllegalStateException(
                        "JPA cannot take back what it did to the entities that its parent had loaded ("
                                + failure.getMessage()
                                + "). Load them inside the nested transaction, or use REQUIRES_NEW.",
                        failure);
            }
        };
    }

    // Hibernate 6 and 7 have no other way to drop the queued writes.
    @SuppressWarnings({"removal", "ReferenceEquality"})
    private static void restore(SessionImplementor session, @Nullable Before before) {
        if (before == null) {
            session.clear();
            return;
        }
        PersistenceContext context = session.getPersistenceContext();
        session.getActionQueue().clear();
        boolean wrote = before.writes.count != before.writeCount;
        before.snapshots.forEach((collection, snapshot) -> {
            CollectionEntry now = context.getCollectionEntry(collection);
            boolean rewritten = now == null || (now.getSnapshot() != snapshot && wrote);
            require(!rewritten && !collection.isDirty(), "it changed the collection " + collection.getRole());
        });
        List<Object> kept = new ArrayList<>(before.loadedStates.keySet());
        List<Object> changed = new ArrayList<>();
        List<Object> added = new ArrayList<>();
        for (Map.Entry<Object, EntityEntry> managed :
                context.reentrantSafeEntityEntries().clone()) {
            Object entity = managed.getKey();
            EntityEntry entry = managed.getValue();
            boolean old = before.loadedStates.containsKey(entity);
            boolean written = old
                    ? before.loadedStates.get(entity) != entry.getLoadedState()
                    : entry.getLockMode() == LockMode.WRITE;
            if (!written && session.contains(entity) && !isDirty(session, entity, entry, wrote && !old)) {
                kept.add(entity);
            } else {
                // Through a proxy, the parent can reach an entity that only the nested transaction loaded.
                (old || context.getProxy(entry.getEntityKey()) != null ? changed : added).add(entity);
            }
        }
        added.forEach(session::detach);
        kept.addAll(changed);
        kept.forEach(entity -> require(
                session.contains(entity),
                "it removed or detached an entity of " + entity.getClass().getSimpleName()));
        changed.forEach(session::refresh);
        for (PersistentCollection<?> collection : before.snapshots.keySet()) {
            require(context.getCollectionEntry(collection) != null, "it changed the owner of " + collection.getRole());
        }
    }

    /** @param mayBeFlushed whether a change to one of its collections may have been written, which leaves no trace */
    private static boolean isDirty(SessionImplementor session, Object entity, EntityEntry entry, boolean mayBeFlushed) {
        Object[] values = entry.getPersister().getValues(entity);
        return (entry.getLoadedState() != null
                        && entry.getPersister().findDirty(values, entry.getLoadedState(), entity, session) != null)
                || Stream.of(values)
                        .anyMatch(value -> value instanceof PersistentCollection<?> collection
                                && (collection.isDirty() || (mayBeFlushed && collection.wasInitialized())));
    }

    private static void require(boolean holds, String otherwise) {
        if (!holds) {
            throw new IllegalStateException(otherwise);
        }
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
