package dev.handfast.jdbc.dialect;

/** What a connection is for, which sets its limits. */
public enum SessionPurpose {
    /** The applications' transactions. */
    WORK,
    RECOVERY,
    HEARTBEAT,
    /** The shared log. */
    LOG,
    /** Migrations. */
    SETUP;

    public static final int CONNECT_SECONDS = 2;

    int lockMillis(DatabaseSettings settings) {
        return switch (this) {
            case WORK -> (int) settings.timeout().toMillis();
            case RECOVERY -> 100;
            case HEARTBEAT, LOG -> 1_000;
            case SETUP -> 2_000;
        };
    }

    /** How long a reply is waited for. Zero is for ever: a branch sets its own limit, and an ordinary connection has none. */
    public int silenceMillis() {
        return switch (this) {
            case WORK -> 0;
            case RECOVERY, HEARTBEAT, LOG -> 2_000;
            case SETUP -> 300_000;
        };
    }
}
