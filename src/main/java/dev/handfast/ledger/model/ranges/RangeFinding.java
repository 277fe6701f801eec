package dev.handfast.ledger.model.ranges;

/**
 * Some ids about which the settings and the shards do not agree.
 *
 * @param shard the one that the stored map gives them to, or empty
 * @param other the one that the settings give them to or that claims them too, or empty
 */
public record RangeFinding(Kind kind, IdSpan ids, String shard, String other) {

    /** What is the matter. */
    public enum Kind {
        /** The settings are older than the map, which wins. */
        OUTDATED,
        /** The change that the settings ask for needs a shard that cannot take part yet. */
        WAITING,
        /** The settings would take ids from a shard that has accounts among them. */
        OCCUPIED,
        /** Two shards claim the ids, and both have accounts among them. */
        CONTESTED,
        /** The shard once stored that it has the ids, and now knows of none. */
        EMPTIED,
        /** The others know that the shard took the ids, and its own map is from before that. */
        WENT_BACK;

        /** Whether it needs a person, and keeps the map from changing meanwhile. */
        public boolean isGrave() {
            return this != OUTDATED && this != WAITING;
        }
    }

    /** What is wrong, and where. */
    public String problem() {
        return switch (kind) {
            case OUTDATED ->
                "The ids %s belong to shard \"%s\", and handfast.ledger.ranges gives them to %s. The stored map wins."
                        .formatted(ids, shard, other.isEmpty() ? "none" : '"' + other + '"');
            case WAITING -> "The ids %s have not been given to shard \"%s\" yet.".formatted(ids, other);
            case OCCUPIED ->
                "handfast.ledger.ranges.%s has the ids %s, among which shard \"%s\" has accounts, or too many stored refusals."
                        .formatted(other, ids, shard);
            case CONTESTED ->
                "Shards \"%s\" and \"%s\" both claim the ids %s and have accounts among them, as after a restore of only one."
                        .formatted(shard, other, ids);
            case EMPTIED ->
                "Shard \"%s\" has lost its data: the others know that it had the ids %s.".formatted(shard, ids);
            case WENT_BACK ->
                "Shard \"%s\" has gone back to before it took the ids %s, as after a restore of only that one, and lacks their accounts."
                        .formatted(shard, ids);
        };
    }

    /** The way forward. */
    public String fix() {
        return switch (kind) {
            case OUTDATED -> "Set handfast.ledger.ranges as stored.";
            case OCCUPIED -> "Set handfast.ledger.ranges as stored, and move the ids with POST /ops/moves.";
            case WENT_BACK ->
                "Restore all shards to one checkpoint. To go on without those accounts, start once with handfast.ledger.lost-shards=%s."
                        .formatted(shard);
            case WAITING ->
                "That happens by itself once every shard answers, and no instance of a release without the map is connected.";
            case CONTESTED ->
                "Restore all shards to one checkpoint. To start without these ids, which then answer 503, leave them out of handfast.ledger.ranges.";
            case EMPTIED ->
                "Restore it, or start without handfast.databases.%1$s and its range. To go on with it empty, start once with handfast.ledger.lost-shards=%1$s."
                        .formatted(shard);
        };
    }
}
