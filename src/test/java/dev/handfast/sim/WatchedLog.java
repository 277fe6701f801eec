package dev.handfast.sim;

import dev.handfast.Decision;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import org.jspecify.annotations.Nullable;

/** Shows the judge what the engine tells a log of any kind. */
final class WatchedLog implements DecisionLog {

    private final DecisionLog log;
    private final Instance instance;
    private final Node node;
    private final World world;

    WatchedLog(DecisionLog log, Instance instance) {
        this.log = log;
        this.instance = instance;
        node = instance.node;
        world = node.world;
    }

    @Override
    public void force(LogRecord record) throws LogFailedException {
        watch("forces", record);
        if (record instanceof TxRecord txRecord && txRecord.kind() == TxRecord.Kind.COMMIT) {
            node.deciding();
        }
        log.force(record);
        if (record instanceof TxRecord txRecord && txRecord.kind() == TxRecord.Kind.COMMIT) {
            node.judge.story(txRecord.tx()).commitForced = true;
        }
    }

    @Override
    public void forceOnForgotten(LogRecord.Ruling ruling) throws LogFailedException {
        watch("forces", ruling);
        log.forceOnForgotten(ruling);
    }

    @Override
    public void append(LogRecord record) {
        watch("appends", record);
        if (record instanceof TxRecord txRecord && txRecord.kind() == TxRecord.Kind.ABORT) {
            Story story = node.judge.story(txRecord.tx());
            if (instance.isDeceivedAbout(story)) {
                world.trace(instance, "cannot know that its log is a copy, so %s is excused", story);
                world.see(Seen.COPY_BELIEVED);
                story.excused = true;
            }
        }
        log.append(record);
    }

    @Override
    public CoordinatorStart start() {
        return log.start();
    }

    @Override
    public LogState state() {
        return log.state();
    }

    @Override
    public long position() {
        return log.position();
    }

    @Override
    public @Nullable String failure() {
        return log.failure();
    }

    @Override
    public boolean covers(CoordinatorStart of) {
        boolean covers = log.covers(of);
        if (covers && !of.equals(log.start())) {
            world.require(
                    node.home.mayCover(of),
                    Invariant.WRITE_AHEAD,
                    "%s acts on a verdict that no majority holds",
                    instance);
        }
        return covers;
    }

    @Override
    public boolean knowsItsDatabases() {
        return log.knowsItsDatabases();
    }

    @Override
    public void recall(TxId tx) {
        log.recall(tx);
    }

    @Override
    public boolean awaitsVerdict(CoordinatorStart of) {
        return log.awaitsVerdict(of);
    }

    @Override
    public long patienceMillis() {
        return log.patienceMillis();
    }

    private void watch(String verb, LogRecord record) {
        instance.process.requireAlive();
        if (record instanceof TxRecord txRecord) {
            Story story = node.judge.story(txRecord.tx());
            world.trace(instance, "%s %s for %s", verb, txRecord.kind(), story);
        } else if (record instanceof LogRecord.End end) {
            world.trace(instance, "%s the end of %s", verb, node.judge.story(end.tx()));
            node.judge.forgetting(node.judge.story(end.tx()), node);
        } else if (record instanceof LogRecord.Horizon horizon) {
            world.trace(instance, "%s the horizon %d", verb, horizon.sequence());
        } else if (record instanceof LogRecord.Ruling ruling && ruling.decision() != null) {
            Story story = node.judge.story(ruling.decision().tx());
            world.trace(
                    instance,
                    "%s the ruling %s for %s",
                    verb,
                    ruling.resolution().outcome(),
                    story);
            world.require(
                    ruling.resolution().outcome() != Decision.COMMIT
                            || story.excused
                            || story.parts.stream()
                                    .allMatch(part -> part.prepared || part.decides || !story.hasVote(part)),
                    Invariant.UNANIMITY,
                    "a ruling commits %s",
                    story.describe());
            if (!world.shared) {
                node.judge.ruled(story, ruling.resolution().outcome());
            } else if (story.proposed.add(ruling.resolution().outcome()) && story.proposed.size() > 1) {
                world.see(SeenShared.OPPOSITE_RULINGS_PROPOSED);
            }
        } else if (record instanceof LogRecord.Gap) {
            world.trace(instance, "%s a gap: its log is an old copy", verb);
            world.require(node.wasRestored(), Invariant.NO_FALSE_ALARM, "a genuine log was taken for a copy");
            node.judge.logSuffered(node, LogHome.Fate.STALE);
        }
    }
}
