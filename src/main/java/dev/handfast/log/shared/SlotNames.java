package dev.handfast.log.shared;

import dev.handfast.Resolution;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/** The names of the shared log's slots. Verdicts and bindings belong to one set, and resolutions outlive it. */
final class SlotNames {

    private static final String START = "start/";

    private SlotNames() {}

    static String of(MemberSet set, CoordinatorStart start) {
        return startsOf(set) + HexFormat.of().toHexDigits(start.id());
    }

    static String startsOf(MemberSet set) {
        return START + set.id() + "/";
    }

    /** Null unless the slot is that of a start of this set. */
    static @Nullable CoordinatorStart start(MemberSet set, String slot) {
        String prefix = startsOf(set);
        return slot.startsWith(prefix)
                ? CoordinatorStart.shared(HexFormat.fromHexDigitsToLong(slot.substring(prefix.length())))
                : null;
    }

    static String ofDatabase(MemberSet set, String name) {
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

    static boolean concerns(MemberSet set, String slot) {
        return isRuling(slot) || slot.contains("/" + set.id() + "/");
    }
}
