package dev.handfast.bench;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** The benchmark's side of a {@link ChildMain}. */
final class ChildJvm implements Contestant {

    enum Mode {
        HTTP,
        LIBRARY
    }

    private final Manager manager;
    private final Mode mode;
    private final Books books;
    private final List<String> extraFlags;
    private Child child;
    private int port;

    ChildJvm(Lab lab, Manager manager, Mode mode) {
        this.manager = manager;
        this.mode = mode;
        this.books = new Books(lab, 2, lab.options.accounts());
        this.extraFlags = new ArrayList<>(isPeer() ? lab.options.peerJvm() : lab.options.jvm());
        if (!isPeer()) {
            lab.options.flags().forEach(flag -> extraFlags.add("-D" + flag.substring(2)));
        }
    }

    @Override
    public String name() {
        return manager.title;
    }

    @Override
    public Books books() {
        return books;
    }

    @Override
    public boolean isPeer() {
        return manager != Manager.HANDFAST;
    }

    @Override
    public void start() {
        List<String> arguments = new ArrayList<>(List.of(mode.name(), manager.name()));
        books.shards().forEach(shard -> arguments.add(shard.url()));
        child = new Child(
                Options.spelling(mode) + "-" + Options.spelling(manager), extraFlags, ChildMain.class, arguments);
        port = Integer.parseInt(child.ask("port", Child.PATIENCE));
    }

    @Override
    public ProcessHandle process() {
        return child.process();
    }

    @Override
    public void resizePool(int size) {
        child.ask("pool " + size, Child.PATIENCE);
    }

    @Override
    public Run run(Workload workload, Duration length) {
        if (mode == Mode.HTTP) {
            return HttpLoad.run(port, workload, books.traffic(workload), length);
        }
        String order = "run %s %s %s %s".formatted(workload.kind(), workload.clients(), books.accounts(), length);
        return Run.fromLine(child.ask(order, Child.PATIENCE.plus(length)));
    }

    @Override
    public void close() {
        if (child != null) {
            child.close();
        }
    }
}
