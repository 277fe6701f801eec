package dev.handfast.sim;

import dev.handfast.commit.ParticipantException;
import dev.handfast.log.shared.Acceptor;
import dev.handfast.log.shared.Broadcaster;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Predicate;

/** Asks one database after another, which costs less than real overlap. Those not waited for may be asked later. */
final class SimBroadcaster implements Broadcaster {

    private final SimProcess process;
    private final World world;

    /** With the same database always last, some answers are never heard. */
    private final boolean keepsOrder;

    SimBroadcaster(SimProcess process) {
        this.process = process;
        world = process.world;
        keepsOrder = world.chance(0.3);
    }

    @Override
    public <T> Map<String, T> ask(List<Acceptor> acceptors, Request<T> request, Predicate<Collection<T>> enough) {
        Map<String, T> answers = new TreeMap<>();
        boolean inOrder = keepsOrder && !world.isCalm();
        for (Acceptor acceptor : inOrder ? acceptors : world.shuffled(acceptors)) {
            if (!enough.test(answers.values()) || (!inOrder && world.chance(0.2))) {
                send(acceptor, request, answers);
            } else if (world.strikes(Fault.SLOW_LOG_DATABASE, process)) {
                process.activity(world.delay(2_500), () -> send(acceptor, request, new TreeMap<>()));
            } else {
                send(acceptor, request, new TreeMap<>());
            }
        }
        return answers;
    }

    private <T> void send(Acceptor acceptor, Request<T> request, Map<String, T> answers) {
        try {
            answers.put(acceptor.name(), request.send(acceptor));
        } catch (ParticipantException failure) {
            // The caller counts the answers.
        }
    }
}
