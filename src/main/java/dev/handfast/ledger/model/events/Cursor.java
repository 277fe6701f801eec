package dev.handfast.ledger.model.events;

import dev.handfast.ledger.model.Sealed;
import java.util.Map;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.TreeMap;

/**
 * Where a consumer stands: a place for each shard.
 *
 * @param elsewhere the place on any other shard. In a cursor that is given out, that is the beginning
 */
public record Cursor(Map<String, Place> places, Place elsewhere) {
    public static final Cursor OLDEST = new Cursor(Map.of(), Place.OLDEST);
    public static final Cursor NOW = new Cursor(Map.of(), Place.END);

    private static final int RADIX = Character.MAX_RADIX;

    public Place on(String shard) {
        return places.getOrDefault(shard, elsewhere);
    }

    public String text() {
        StringJoiner text = new StringJoiner(" ", "events ", "");
        new TreeMap<>(places)
                .forEach((shard, place) -> text.add(shard)
                        .add(Long.toString(place.feed(), RADIX))
                        .add(Long.toString(place.number(), RADIX))
                        .add(Long.toString(place.stamp(), RADIX)));
        return Sealed.seal(text.toString());
    }

    /** Empty unless {@link #text} has written it. */
    public static Optional<Cursor> parse(String sealed) {
        return Sealed.open(sealed, text -> {
                    String[] words = text.split(" ", -1);
                    Map<String, Place> places = new TreeMap<>();
                    for (int i = 1; i < words.length; i += 4) {
                        places.put(
                                words[i],
                                new Place(
                                        Long.parseLong(words[i + 1], RADIX),
                                        Long.parseLong(words[i + 2], RADIX),
                                        Long.parseLong(words[i + 3], RADIX)));
                    }
                    return new Cursor(places, Place.BEGINNING);
                })
                .filter(cursor -> cursor.text().equals(sealed));
    }
}
