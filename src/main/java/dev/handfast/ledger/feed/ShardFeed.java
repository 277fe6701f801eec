package dev.handfast.ledger.feed;

import dev.handfast.ledger.model.events.FeedItem;
import dev.handfast.ledger.model.events.FeedMerge;
import dev.handfast.ledger.model.events.Place;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.FeedStore;
import dev.handfast.ledger.port.Shard;
import java.util.ArrayList;
import java.util.List;

/** Reads one shard's feed from a place, and checks that the shard still has that place. */
record ShardFeed(Ownership ownership, FeedKeeper keeper, Shard shard) {
    FeedMerge.Reading after(Place asked, int limit) {
        // Its map may know of a shard that this instance has yet to hear of.
        ownership.currentMap(shard);
        FeedStore feed = shard.feed();
        if (asked.equals(Place.END)) {
            return new FeedMerge.Reading(feed.placeAt(Long.MAX_VALUE), List.of(), null);
        }
        Place from = asked.equals(Place.OLDEST) ? keeper.oldest(feed) : asked;
        List<FeedStore.Stored> parts = feed.from(from.number(), limit);
        // Read last, so that it shows whatever was deleted before the parts were read.
        Place dropped = feed.head().dropped();
        Place place = from.equals(Place.BEGINNING) ? new Place(dropped.feed(), 0, 0) : from;
        if (place.feed() == dropped.feed() && place.number() < dropped.number()) {
            return asked.equals(Place.OLDEST)
                    ? after(asked, limit)
                    : lost(
                            "has deleted a part of its feed that the cursor had not passed, after handfast.ledger.event-retention.");
        }
        Place found = (place.number() == dropped.number() || parts.isEmpty())
                ? dropped
                : parts.get(0).end();
        if (found.feed() != place.feed() || found.stamp() != place.stamp() || found.number() < place.number()) {
            return lost("has been restored, and may have lost events that the cursor had passed.");
        }
        List<FeedMerge.Numbered> items = new ArrayList<>();
        for (FeedStore.Stored stored : parts) {
            long before = stored.end().number() - stored.part().size();
            long number = Math.max(place.number(), before);
            for (FeedItem item : stored.part().items((int) (number - before))) {
                items.add(new FeedMerge.Numbered(
                        new Place(place.feed(), ++number, stored.end().stamp()), item));
            }
        }
        return new FeedMerge.Reading(place, items, null);
    }

    private FeedMerge.Reading lost(String how) {
        return new FeedMerge.Reading(keeper.oldest(shard.feed()), List.of(), "Shard \"" + shard.name() + "\" " + how);
    }
}
