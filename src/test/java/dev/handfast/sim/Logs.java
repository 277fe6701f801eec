package dev.handfast.sim;

/** Which kind of decision log the schedules of a run have. */
enum Logs implements Simulator.Subject {
    FILE,
    SHARED,
    /** Every third seed has the shared log. */
    MIXED;

    @Override
    public Simulator.Result run(Scheduler scheduler, long seed, boolean tracing) {
        World world = Schedule.run(scheduler, seed, this, tracing);
        return new Simulator.Result(world.seen, world.violation(), world.trace);
    }

    boolean isShared(long seed) {
        return this == SHARED || (this == MIXED && seed % 3 == 0);
    }
}
