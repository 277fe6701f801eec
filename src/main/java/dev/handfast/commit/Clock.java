package dev.handfast.commit;

/** Time. It decides when to try things, and never what is safe. */
public interface Clock {

    /** For measuring. Never goes back. */
    long nanos();

    /** For showing to people. */
    long wallMillis();

    void sleep(long millis);

    default long millis() {
        return nanos() / 1_000_000;
    }
}
