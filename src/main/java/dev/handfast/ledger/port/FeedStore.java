package dev.handfast.ledger.port;

import dev.handfast.ledger.model.events.FeedPart;
import dev.handfast.ledger.model.events.Place;
import java.util.List;
import java.util.Optional;

/** A shard's events. A batch writes them with no numbers, and they get those once it has committed. Times are in microseconds since 1970. */
public interface FeedStore {
    /**
     * How the feed stands.
     *
     * @param dropped the place up to which it has been deleted
     * @param kept how many events have numbers
     *
     */
    record Head(Place dropped, long numbered, long kept) {}

    /** A part, and the place after its last item. */
    record Stored(Place end, FeedPart part) {}

    Head head();

    /** Whether any part that has committed has no numbers yet. */
    boolean hasNew();

    /** Whether there is a part that {@link #number} would not come to, as after its sequence was set back. This can be slow. */
    boolean hasOverlooked();

    /** Makes {@link #number} look everywhere again. */
    void lookEverywhere();

    /** The end of the last part that was numbered before this time, if that is still there. */
    Optional<Place> lastBefore(long micros);

    /** The place from which a reader gets all that was numbered from this time on, as far as that is kept. */
    default Place placeAt(long micros) {
        return lastBefore(micros).orElseGet(() -> head().dropped());
    }

    /** The parts from the one that has this number, with up to this many more. It may end early, as {@link BookStore#listed} does. */
    List<Stored> from(long number, int more);

    /**
     * Numbers committed parts in the order in which they were written, and returns how many. Like {@link #drop}, it takes
     * the feed's lock, and so belongs in a short transaction on this shard alone.
     */
    int number(long stamp, long micros, int limit);

    /** Deletes the oldest parts up to this number, and returns how many. */
    int drop(long last, int limit);
}
