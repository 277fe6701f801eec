package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.events.FeedPart;
import dev.handfast.ledger.model.events.Place;
import dev.handfast.ledger.port.FeedStore;
import dev.handfast.ledger.sim.SimShard.Own;
import dev.handfast.recovery.Participant.Stored;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;

record SimFeedStore(SimShard.Session session) implements FeedStore {
    record Arrived(long arrival, FeedPart part) {}

    private record Numbered(Stored stored, long micros) {}

    void add(FeedPart part) {
        long arrival = ++session.shard.drawn;
        session.put(Own.NEW_EVENT, arrival, new Arrived(arrival, part));
    }

    private Stream<Numbered> numbered() {
        return session.all(Own.EVENT)
                .map(Numbered.class::cast)
                .sorted(Comparator.comparingLong(one -> one.stored().end().number()));
    }

    @Override
    public Head head() {
        Head stored = Objects.requireNonNullElse(
                (Head) session.get(Own.FEED, ""), new Head(new Place(session.shard.name.hashCode(), 0, 0), 0, 0));
        return new Head(
                stored.dropped(),
                stored.numbered(),
                numbered().mapToLong(one -> one.stored().part().events()).sum());
    }

    @Override
    public boolean hasNew() {
        return session.all(Own.NEW_EVENT).findAny().isPresent();
    }

    @Override
    public boolean hasOverlooked() {
        return false;
    }

    @Override
    public void lookEverywhere() {
        throw new UnsupportedOperationException("It always does");
    }

    @Override
    public Optional<Place> lastBefore(long micros) {
        return numbered()
                .filter(one -> one.micros() < micros)
                .map(one -> one.stored().end())
                .reduce((earlier, later) -> later);
    }

    @Override
    public List<Stored> from(long number, int more) {
        return numbered()
                .map(Numbered::stored)
                .filter(one -> one.end().number() >= number
                        && one.end().number() - one.part().size() < number + more)
                .toList();
    }

    @Override
    public int number(long stamp, long micros, int limit) {
        session.lock(Own.FEED, "", 300);
        Head head = head();
        long number = head.numbered();
        long time = numbered().mapToLong(Numbered::micros).reduce(micros, Math::max);
        List<Arrived> parts = session.all(Own.NEW_EVENT)
                .map(Arrived.class::cast)
                .sorted(Comparator.comparingLong(Arrived::arrival))
                .limit(limit)
                .toList();
        for (Arrived one : parts) {
            number += one.part().size();
            session.put(
                    Own.EVENT,
                    number,
                    new Numbered(new Stored(new Place(head.dropped().feed(), number, stamp), one.part()), time));
            session.put(Own.NEW_EVENT, one.arrival(), null);
        }
        session.put(Own.FEED, "", new Head(head.dropped(), number, 0));
        return parts.size();
    }

    @Override
    public int drop(long last, int limit) {
        session.lock(Own.FEED, "", 300);
        List<Place> ends = numbered()
                .map(one -> one.stored().end())
                .filter(end -> end.number() <= last)
                .limit(limit)
                .toList();
        for (Place end : ends) {
            session.put(Own.EVENT, end.number(), null);
            session.put(Own.FEED, "", new Head(end, head().numbered(), 0));
        }
        return ends.size();
    }
}
