package dev.handfast.recovery;

import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import java.util.HexFormat;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What stands in for the log where a database's own commits are the decisions. It covers no start, so its silence means
 * nothing. Only operators' rulings are durable, in that database.
 */
public final class DecidingDatabaseLog implements DecisionLog {

    private static final Logger LOG = LoggerFactory.getLogger(DecidingDatabaseLog.class);

    private final String name;
    private final LongSupplier random;
    private final LogState state = new LogState();
    private final Map<String, LogRecord.Ruling> rulings = new ConcurrentHashMap<>();
    private volatile CoordinatorStart start;
    private volatile @Nullable ParticipantState database;

    public DecidingDatabaseLog(String name, LongSupplier random) {
        this.name = name;
        this.random = random;
        start = CoordinatorStart.decidingIn(0, random.getAsLong());
    }

    /** That of the deciding database. */
    public String name() {
        return name;
    }

    @Override
    public CoordinatorStart start() {
        return start;
    }

    @Override
    public LogState state() {
        return state;
    }

    @Override
    public long position() {
        return 0;
    }

    @Override
    public boolean covers(CoordinatorStart of) {
        return false;
    }

    @Override
    public @Nullable String failure() {
        ParticipantState decider = database;
        return decider != null && decider.trouble() == null
                ? null
                : "the deciding database \"%s\" is unavailable".formatted(name);
    }

    @Override
    public void append(LogRecord record) {
        state.apply(record);
    }

    @Override
    public void force(LogRecord record) throws LogFailedException {
        if (record instanceof LogRecord.Ruling ruling) {
            rule(ruling);
        } else if (record instanceof LogRecord.Binding) {
            state.apply(record);
        } else {
            throw new LogFailedException("there is no log beside the deciding database");
        }
    }

    /** Every instance reads every ruling, and takes up its decision only where a branch still needs it. */
    @Override
    public void recall(TxId tx) {
        LogRecord.Ruling ruling = rulings.get(tx.toString());
        if (ruling != null && ruling.decision() != null) {
            state.apply(ruling.decision());
        }
    }

    /** Takes the deciding database's id, which every xid carries. */
    synchronized void contacted(ParticipantState contacted, long id) {
        if (start.isProvisional() && contacted.name().equals(name)) {
            database = contacted;
            start = CoordinatorStart.decidingIn(id, start.id());
        }
    }

    @Override
    public synchronized void wasFenced(CoordinatorStart fenced) {
        if (fenced.equals(start)) {
            start = CoordinatorStart.decidingIn(fenced.logId(), random.getAsLong());
            LOG.warn("Another instance took this one for dead, so it goes on under a new id.");
        }
    }

    void readRulings() throws ParticipantException {
        store().rulingsOtherThan(rulings.keySet()).forEach((key, ruling) -> {
            if (rulings.putIfAbsent(key, ruling) == null) {
                state.apply(new LogRecord.Ruling(ruling.resolution(), null));
            }
        });
    }

    private ParticipantStore store() {
        return Objects.requireNonNull(database).participant().store();
    }

    /** The first ruling that decides a transaction stands. The others only go on record. */
    private void rule(LogRecord.Ruling ruling) throws LogFailedException {
        Resolution made = ruling.resolution();
        TxRecord decision = ruling.decision();
        String key =
                decision != null ? made.id() : made.id() + "/" + HexFormat.of().toHexDigits(random.getAsLong());
        try {
            store().addRuling(key, ruling);
            readRulings();
        } catch (ParticipantException failure) {
            throw new LogFailedException(failure.reason());
        }
        if (decision != null) {
            recall(decision.tx());
        }
        LogRecord.Ruling standing = rulings.get(key);
        if (standing == null
                || standing.resolution().outcome() != made.outcome()
                || !standing.resolution().time().equals(made.time())) {
            throw new ResolutionRefusedException("Another operator has already resolved this transaction.");
        }
    }
}
