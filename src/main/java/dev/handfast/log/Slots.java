package dev.handfast.log;

import dev.handfast.Resolution;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.Start;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/** The names of the shared log's slots. Verdicts and bindings belong to one set, and resolutions outlive it. */
final class Slots {

    private static final String START = "start/";

    private Slots() {}

    static String of(LogSet set, Start start) {
        return startsOf(set) + HexFormat.of().toHexDigits(start.id());
    }

    static String startsOf(LogSet set) {
        return START + set.id() + "/";
    }

    /** Null unless the slot is that of a start of this set. */
    static @Nullable Start start(LogSet set, String slot) {
        String prefix = startsOf(set);
        return slot.startsWith(prefix)
                ? Start.shared(HexFormat.fromHexDigitsToLong(slot.substring(prefix.length())))
                : null;
    }

    static String ofDatabase(LogSet set, String name) {
        return "database/" + set.id() + "/" + name;
    }

    /** Rulings that decide a transaction compete for one slot. The others only go on record. */
    static String of(LogRecord.Ruling ruling) {
        Resolution made = ruling.resolution();
        return "ruling/" + made.id()
                + (ruling.decision() != null
                        ? ""
                        : "/" + made.time().toEpochMilli() + "/" + (made.operator() + made.reason()).hashCode());
    }

    static boolean isRuling(String slot) {
        return slot.startsWith("ruling/");
    }

    static boolean concerns(LogSet set, String slot) {
        return isRuling(slot) || slot.contains("/" + set.id() + "/");
    }
}
