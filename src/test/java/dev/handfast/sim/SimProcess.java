package dev.handfast.sim;

import dev.handfast.commit.Clock;
import dev.handfast.commit.FanOut;
import dev.handfast.commit.ParticipantException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;

/** One life of a coordinator's process: its threads and its clock. Once it has crashed, every step throws. */
final class SimProcess implements Clock, FanOut {

    private static final long LEAP_MILLIS = 31_000;
    private static final long FOR_EVER_MILLIS = 1_000_000;

    final World world;

    private final String name;
    private final List<Runnable> onCrash = new ArrayList<>();
    private final Map<SimDatabase, Link> links = new LinkedHashMap<>();
    private final double switchChance;
    private Runnable scanSoon = () -> {};
    private long pausedUntil;
    private long leaptMillis;
    private boolean alive = true;

    SimProcess(World world, String name) {
        this.world = world;
        this.name = name;
        switchChance = world.oneOf(List.of(0.01, 0.03, 0.1));
    }

    boolean isAlive() {
        return alive;
    }

    void onCrash(Runnable action) {
        onCrash.add(action);
    }

    boolean isPaused() {
        return world.now() < pausedUntil;
    }

    /** A shard that is also a log database is reached, and cut off, as one. */
    Link link(SimDatabase database) {
        return links.computeIfAbsent(database, unused -> new Link(this, database));
    }

    void onScanSoon(Runnable action) {
        scanSoon = action;
    }

    void scanSoon() {
        scanSoon.run();
    }

    void crash() {
        if (alive) {
            alive = false;
            world.trace(this, "dies");
            onCrash.forEach(Runnable::run);
        }
    }

    void activity(long delayMillis, Runnable body) {
        world.scheduler.activity(delayMillis, whileAlive(body, this::activity));
    }

    void instant(long delayMillis, Runnable body) {
        world.scheduler.instant(delayMillis, whileAlive(body, this::instant));
    }

    /** A point before or after an input or output, where the process may die or another activity may get ahead. */
    void step(double weight) {
        requireAlive();
        if (world.strikes(Fault.COORDINATOR_CRASH, weight, this)) {
            crash();
        } else if (world.strikes(Fault.STALL, weight, this)) {
            sleep(world.between(500, 5_000));
        } else if (world.strikes(Fault.PAUSE, weight, this)) {
            // Some last longer than a log database counts a settled slot as recent.
            pausedUntil = world.now() + world.between(300, world.chance(0.15) ? 16_000 : 5_000);
            sleep(0);
        } else if (world.strikes(Fault.ISOLATION, weight, this)) {
            long millis = world.between(300, 6_000);
            links.values().stream().filter(link -> world.chance(0.75)).forEach(link -> link.cut(millis));
        } else if (world.strikes(Fault.CLOCK_LEAP, weight, this)) {
            leaptMillis += LEAP_MILLIS;
        } else if (world.chance(switchChance * weight)) {
            if (weight >= 1 && world.chance(0.5)) {
                scanSoon();
            }
            sleep(world.between(1, 20));
        }
        requireAlive();
    }

    void requireAlive() {
        if (!alive) {
            throw new Scheduler.Killed();
        }
    }

    boolean await(Scheduler.Signal signal, long limitMillis) {
        boolean raised = signal.await(limitMillis);
        resume();
        return raised;
    }

    @Override
    public long nanos() {
        return (world.now() + leaptMillis) * 1_000_000;
    }

    @Override
    public long wallMillis() {
        return millis();
    }

    @Override
    public void sleep(long millis) {
        world.scheduler.sleep(millis);
        resume();
    }

    /** Mostly one after another in a random order, which reaches the same states for less than real overlap costs. */
    @Override
    public <T> List<ParticipantException> toAll(List<T> targets, Request<T> request) {
        List<ParticipantException> failures = new ArrayList<>();
        List<Scheduler.Signal> replies = new ArrayList<>();
        boolean overlap = targets.size() > 1 && world.chance(0.15);
        for (T target : world.shuffled(targets)) {
            Scheduler.Signal reply = world.scheduler.signal();
            replies.add(reply);
            Runnable send = () -> {
                try {
                    request.send(target);
                } catch (ParticipantException failure) {
                    failures.add(failure);
                }
                reply.raise();
            };
            if (overlap) {
                activity(world.between(0, 3), send);
            } else {
                send.run();
            }
        }
        replies.forEach(reply -> await(reply, FOR_EVER_MILLIS));
        return failures;
    }

    @Override
    public String toString() {
        return name;
    }

    private void resume() {
        while (alive && isPaused() && world.scheduler.canWait()) {
            world.scheduler.sleep(pausedUntil - world.now() + world.between(0, 5));
        }
        requireAlive();
    }

    private Runnable whileAlive(Runnable body, BiConsumer<Long, Runnable> later) {
        return () -> {
            if (alive && isPaused()) {
                later.accept(pausedUntil - world.now() + world.between(0, 5), body);
            } else if (alive) {
                body.run();
            }
        };
    }
}
