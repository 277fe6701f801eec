package dev.handfast.ledger.model.events;

/**
 * A place in one shard's feed: just after the item with this number.
 *
 * @param feed the shard's own random id, or 0 if the shard has not been read yet
 * @param stamp what that item was given with its number
 */
public record Place(long feed, long number, long stamp) {
    public static final Place BEGINNING = new Place(0, 0, 0);

    /** Before whatever is still kept. It has missed nothing, whatever has been deleted. */
    public static final Place OLDEST = new Place(0, -1, 0);

    public static final Place END = new Place(0, Long.MAX_VALUE, 0);
}
