package dev.handfast.ledger.ownership;

/** What this instance can do with a database just now. */
public enum ShardStatus {
    /** A shard that takes reads and transactions. */
    SERVING("is unavailable."),
    /** A new shard, which may not take its first ids yet. */
    JOINING("has not taken its ids yet. GET /ops/ranges says why."),
    /** A shard that this instance's settings take for a witness. */
    READ_ONLY("is only a witness in this instance's settings."),
    /** It is up, and has no tables of the ledger. A move can make it a shard. */
    SPARE("is unavailable."),
    NEWER_TABLES(
            "has been upgraded by a later release of Handfast, so this instance no longer uses it. Run that release."),
    DOWN("is unavailable."),
    /** It has been down since this instance started. */
    NEVER_REACHED("is unavailable."),
    WITNESS("is only a witness in this instance's settings."),
    NOT_CONFIGURED("is not among this instance's databases.");

    private final String words;

    ShardStatus(String words) {
        this.words = words;
    }

    public boolean isReadable() {
        return this == SERVING || this == JOINING || this == READ_ONLY;
    }

    /** Whether it takes other settings before this instance can keep accounts there. */
    public boolean isRuledOut() {
        return this == READ_ONLY || this == WITNESS || this == NOT_CONFIGURED;
    }

    /** Why a request got nothing from the shard. One that counts as serving may just have failed. */
    public String explain(String shard) {
        return "Shard \"" + shard + "\" " + words;
    }
}
