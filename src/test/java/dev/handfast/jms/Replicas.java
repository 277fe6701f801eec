package dev.handfast.jms;

import dev.handfast.rig.App;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.JavaProcess;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.UUID;

/** Instances of {@link ListenerApp} with no volume. Each has a folder that nothing ever reads again, and proxies of its own. */
public final class Replicas implements AutoCloseable {

    /** @param proxy its way to database a */
    public record Replica(JavaProcess process, FaultProxy proxy, Path folder) {

        /** What was on its way is lost with it. */
        public void kill() {
            process.close();
            proxy.close();
        }
    }

    public final Deque<Replica> living = new ArrayDeque<>();

    private final Office office;
    private final Path folder;

    public Replicas(Office office, Path folder) {
        this.office = office;
        this.folder = folder;
    }

    public Replica add() throws IOException {
        FaultProxy proxy = new FaultProxy(office.a().server());
        Path own = folder.resolve("replica-" + UUID.randomUUID());
        App settings = office.app
                .twin()
                .set("handfast.data-dir", own.toString())
                .set("handfast.databases.a.url", proxy.url(office.a().database()));
        living.add(new Replica(office.launch(settings), proxy, own));
        return living.getLast();
    }

    @Override
    public void close() {
        living.forEach(Replica::kill);
    }
}
