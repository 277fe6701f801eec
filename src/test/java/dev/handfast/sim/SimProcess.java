package dev.handfast.sim;

import dev.handfast.commit.Clock;
import dev.handfast.commit.FanOut;
import dev.handfast.commit.ParticipantException;
import java.util.ArrayList;
import java.util.List;

/** One life of a coordinator's process: its threads and its clock. Once it has crashed, every step throws. */
final class SimProcess implements Clock, FanOut {

    private static final long LEAP_MILLIS = 31_000;
    private static final long FOR_EVER_MILLIS = 1_000_000;

    final World world;

    private final String name;
    private final List<Runnable> onCrash = new ArrayList<>();
    private final double switchChance;
    private Runnable onSwitch = () -> {};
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

    /** Lets other work be started just when an activity is held up half-way. */
    void onSwitch(Runnable action) {
        onSwitch = action;
    }

    void crash() {
        if (alive) {
            alive = false;
            world.trace(this, "dies");
            onCrash.forEach(Runnable::run);
        }
    }

    void activity(long delayMillis, Runnable body) {
        world.scheduler.activity(delayMillis, whileAlive(body));
    }

    void instant(long delayMillis, Runnable body) {
        world.scheduler.instant(delayMillis, whileAlive(body));
    }

    /** A point before or after an input or output, where the process may die or another activity may get ahead. */
    void step(double weight) {
        requireAlive();
        if (world.strikes(Fault.COORDINATOR_CRASH, weight, this)) {
            crash();
        } else if (world.strikes(Fault.STALL, weight, this)) {
            sleep(world.between(500, 5_000));
        } else if (world.strikes(Fault.CLOCK_LEAP, weight, this)) {
            leaptMillis += LEAP_MILLIS;
        } else if (world.chance(switchChance * weight)) {
            if (weight >= 1 && world.chance(0.5)) {
                onSwitch.run();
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
        requireAlive();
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
        requireAlive();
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

    private Runnable whileAlive(Runnable body) {
        return () -> {
            if (alive) {
                body.run();
            }
        };
    }
}
