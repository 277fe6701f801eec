package dev.handfast.ledger.model.events;

import java.time.Instant;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Makes one page of what the shards' feeds have after a cursor. It keeps each shard's order, and otherwise goes by time. */
public final class FeedMerge {
    /** An item, and the place just after it. */
    public record Numbered(Place place, FeedItem item) {}

    /**
     * What one shard has.
     *
     * @param from the cursor's place, or if there is a loss, the place before the oldest event
     * @param loss why the cursor cannot go on there, or null
     */
    public record Reading(
            Place from, List<Numbered> items, @Nullable String loss) {}

    /** What the consumer is told. */
    public sealed interface Result {}

    public record Events(List<FeedItem.Event> events, Cursor next, Set<String> unreachable) implements Result {}

    /** The cursor cannot give every event once. {@code next} goes on with what there is. */
    public record Gone(String reason, Cursor next) implements Result {}

    /** The cursor is another ledger's. */
    public record Foreign() implements Result {}

    private final Cursor after;
    private final Map<String, Reading> readings;
    private final Set<String> unreachable;
    private final Set<String> removed;
    private final Set<String> lost;
    private final Map<String, Place> places;
    private final Map<String, Queue<Numbered>> left = new TreeMap<>();

    /**
     * @param unreachable the shards that may have more than was read
     * @param removed those that have had ids, and are no longer configured
     * @param lost those of them that were not drained first
     */
    public FeedMerge(
            Cursor after,
            Map<String, Reading> readings,
            Set<String> unreachable,
            Set<String> removed,
            Set<String> lost) {
        this.lost = lost;
        this.after = after;
        this.readings = readings;
        this.unreachable = unreachable;
        this.removed = removed;
        places = new TreeMap<>(after.places());
        unreachable.forEach(shard -> places.put(shard, after.on(shard)));
        if (!after.elsewhere().equals(Place.BEGINNING)) {
            removed.forEach(shard -> places.put(shard, Place.OLDEST));
        }
        readings.forEach((shard, reading) -> {
            places.put(shard, reading.from());
            left.put(shard, new ArrayDeque<>(reading.items()));
        });
    }

    /** Call it once. */
    public Result take(int limit) {
        if (isForeign()) {
            return new Foreign();
        }
        List<String> losses = findLosses();
        if (!losses.isEmpty()) {
            return new Gone(String.join(" ", losses), new Cursor(places, Place.BEGINNING));
        }
        List<FeedItem.Event> events = new ArrayList<>();
        for (String shard = earliest(); shard != null && events.size() < limit; shard = earliest()) {
            Numbered next = Objects.requireNonNull(left.get(shard)).remove();
            places.put(shard, next.place());
            if (next.item() instanceof FeedItem.Event event) {
                events.add(event);
            }
        }
        return new Events(events, new Cursor(places, Place.BEGINNING), unreachable);
    }

    /** A shard that is not known here proves nothing beside one that is, since it may be too new. */
    private boolean isForeign() {
        Set<String> named = after.places().keySet();
        List<String> read =
                named.stream().filter(shard -> after.on(shard).feed() != 0).toList();
        return !read.isEmpty()
                && read.stream().noneMatch(this::mayBeOurs)
                && (read.stream().anyMatch(readings::containsKey)
                        || named.stream().noneMatch(this::mayExist));
    }

    private boolean mayBeOurs(String shard) {
        Reading reading = readings.get(shard);
        return reading == null
                ? mayExist(shard)
                : reading.from().feed() == after.on(shard).feed();
    }

    /** A shard that does not answer may be the only one that knows of another. */
    private boolean mayExist(String shard) {
        return readings.containsKey(shard) || removed.contains(shard) || !unreachable.isEmpty();
    }

    /** Also moves the places past them. */
    private List<String> findLosses() {
        List<String> losses = new ArrayList<>();
        for (String shard : lost) {
            if (!Place.OLDEST.equals(places.put(shard, Place.OLDEST))) {
                losses.add("Shard \"%s\" has been declared lost, perhaps with events that the cursor had not passed."
                        .formatted(shard));
            }
        }
        for (Reading reading : readings.values()) {
            Optional.ofNullable(reading.loss()).ifPresent(losses::add);
            for (Numbered one : reading.items()) {
                if (one.item() instanceof FeedItem.Barrier barrier
                        && removed.contains(barrier.shard())
                        && !hasPassed(barrier)) {
                    losses.add("Shard \"%s\" has been removed before the cursor had reached the end of its feed."
                            .formatted(barrier.shard()));
                    places.put(barrier.shard(), Place.OLDEST);
                }
            }
        }
        for (String shard : after.places().keySet()) {
            if (!mayExist(shard) && Objects.requireNonNull(places.remove(shard)).number() > 0) {
                losses.add("The ledger has been restored to before it had shard \"%s\".".formatted(shard));
            }
        }
        return losses;
    }

    /** The shard whose next item may be taken and is the oldest, if any. */
    private @Nullable String earliest() {
        String best = null;
        Instant bestTime = Instant.MAX;
        for (Map.Entry<String, Queue<Numbered>> shard : left.entrySet()) {
            FeedItem item = shard.getValue().isEmpty()
                    ? null
                    : shard.getValue().element().item();
            if (item instanceof FeedItem.Barrier barrier && hasPassed(barrier)) {
                return shard.getKey();
            } else if (item instanceof FeedItem.Event event && event.time().isBefore(bestTime)) {
                best = shard.getKey();
                bestTime = event.time();
            }
        }
        return best;
    }

    /** A shard that has begun a new feed has nothing left to wait for. */
    private boolean hasPassed(FeedItem.Barrier barrier) {
        Place place = places.getOrDefault(barrier.shard(), Place.BEGINNING);
        return place.number() >= barrier.number()
                || (place.feed() != 0 && place.feed() != barrier.feed())
                || (place.equals(Place.OLDEST) && !unreachable.contains(barrier.shard()));
    }
}
