package dev.handfast.sim;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.SplittableRandom;
import org.jspecify.annotations.Nullable;

/** What all parts of one schedule share: time, chance, the trace and the first violation. */
final class World {

    final Scheduler scheduler;
    final SplittableRandom random;
    final Set<Enum<?>> seen = new HashSet<>();
    final List<String> trace = new ArrayList<>();

    /** Whether this schedule has no faults at all. */
    final boolean faultless;

    /** Whether its instances use the shared log. */
    final boolean shared;

    /** Whether transactions also use a broker of several nodes. */
    final boolean brokers;

    /** Whether some instances have a deciding database. */
    final boolean deciding;

    /** Whether some transactions are serializable across databases. */
    final boolean ordered;

    private final double[] chances = new double[Fault.values().length];
    private final boolean tracing;
    private boolean calm;
    private @Nullable String violation;

    World(Scheduler scheduler, long seed, boolean shared, boolean tracing) {
        this.shared = shared;
        this.scheduler = scheduler;
        this.tracing = tracing;
        random = new SplittableRandom(seed);
        int kind = Math.floorMod(seed, 5);
        deciding = kind == 2 || kind == 3;
        ordered = kind == 0 || kind == 3;
        brokers = kind == 1 || (deciding && chance(0.7));
        faultless = chance(0.1);
        if (faultless) {
            see(Seen.NO_FAULTS);
        }
        // With all faults at once few transactions would get far, so each schedule draws its own mix.
        for (Fault fault : Fault.values()) {
            boolean usual = fault == Fault.COORDINATOR_CRASH || fault == Fault.POWER_CUT;
            if (!faultless && fault.canStrike(this) && chance(usual ? 0.8 : 0.45)) {
                chances[fault.ordinal()] = fault.chance * random.nextDouble(0.5, 1.5);
            }
        }
    }

    long now() {
        return scheduler.now();
    }

    boolean chance(double probability) {
        return random.nextDouble() < probability;
    }

    int between(int least, int most) {
        return random.nextInt(least, most + 1);
    }

    /** A time up to the limit, in which short ones are as common as long ones. */
    int delay(int limitMillis) {
        return between(1, chance(0.5) ? 30 : limitMillis);
    }

    <T> T oneOf(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }

    <T> List<T> shuffled(List<T> items) {
        List<T> result = new ArrayList<>();
        items.forEach(item -> result.add(random.nextInt(result.size() + 1), item));
        return result;
    }

    boolean strikes(Fault fault, Object where) {
        return strikes(fault, 1, where);
    }

    /** @param weight lowers the chance at steps that are frequent and dull */
    boolean strikes(Fault fault, double weight, Object where) {
        double chance = chances[fault.ordinal()];
        if (calm || chance == 0 || !chance(chance * weight)) {
            return false;
        }
        see(fault);
        trace(where, "!! %s", fault);
        return true;
    }

    void stopFaults() {
        if (!calm) {
            calm = true;
            trace("world", "the faults stop");
        }
    }

    boolean isCalm() {
        return calm;
    }

    void see(Enum<?> what) {
        seen.add(what);
    }

    void trace(Object who, String format, Object... values) {
        if (tracing && violation == null) {
            trace.add(String.format(Locale.ROOT, "%6d ms  %-8s ", now(), who)
                    + String.format(Locale.ROOT, format, values));
        }
    }

    void require(boolean holds, Invariant invariant, String format, Object... values) {
        if (!holds && violation == null) {
            String message = invariant + ": " + String.format(Locale.ROOT, format, values);
            trace("judge", "%s", message);
            violation = message;
            scheduler.stop();
        }
    }

    @Nullable
    String violation() {
        return violation;
    }
}
