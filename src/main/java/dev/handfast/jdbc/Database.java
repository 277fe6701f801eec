package dev.handfast.jdbc;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.Participant;
import dev.handfast.commit.Roster;
import dev.handfast.commit.Site;
import dev.handfast.commit.Start;
import dev.handfast.commit.TxId;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTransientConnectionException;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** One configured database, as transactions use it. */
public final class Database {

    /** How the pool is being used. */
    public record PoolUse(int active, int idle, int waiting, int size) {}

    /** The server's room for prepared transactions, at the last scan. Both are zero where there is no limit. */
    public record Slots(int used, int max) {}

    final Connector connector;
    final Receipts receipts;
    final JdbcParticipant participant;
    final Pool pool;

    /** The branches that hold a connection, by what the server calls it. */
    final Map<Long, JdbcBranch> branches = new ConcurrentHashMap<>();

    private final Runnable scanSoon;
    private volatile @Nullable Site site;
    private volatile @Nullable String setupTrouble = "It has not been set up yet.";

    Database(DatabaseSettings settings, Supplier<Start> start, Runnable scanSoon) {
        this.scanSoon = scanSoon;
        connector = new Connector(settings, start);
        receipts = new Receipts(connector.dialect);
        participant = new JdbcParticipant(connector, receipts);
        pool = new Pool(connector);
    }

    public String name() {
        return connector.settings.name();
    }

    /** Why no transaction can use it just now. */
    public Optional<String> trouble() {
        String trouble = site().trouble();
        return Optional.ofNullable(trouble != null ? trouble : setupTrouble);
    }

    /** Server settings that weaken a promise. */
    public List<String> warnings() {
        return participant.warnings();
    }

    public PoolUse poolUse() {
        return new PoolUse(pool.active(), pool.idle(), pool.waiting(), connector.settings.poolSize());
    }

    public Slots slots() {
        return participant.slots();
    }

    public long id() throws SQLException {
        if (site().id() == null) {
            requireAvailable();
        }
        return Objects.requireNonNull(site().id());
    }

    /** The starts that this database has heard from lately, as of its last scans. */
    public List<Participant.Registration> coordinators() {
        return participant.coordinators();
    }

    void requireAvailable() throws SQLException {
        Optional<String> reason = trouble();
        if (reason.isPresent()) {
            throw new SQLTransientConnectionException(
                    "Database \"%s\" is unavailable. %s".formatted(name(), reason.get()), "08001");
        }
    }

    /** A waiter looks up now and then, to give up early on a database that has gone. */
    Connection borrow(Limits limits) throws SQLException {
        Connection connection = null;
        while (connection == null) {
            requireAvailable();
            connection = pool.tryBorrow(limits);
        }
        return connection;
    }

    /** A branch that takes no connection until it is used. */
    public JdbcBranch branch(TxId tx, Roster roster, Limits limits) throws SQLException {
        if (connector.settings.witness()) {
            throw new SQLException(
                    "Database \"%s\" is a witness, and takes part in no transaction.".formatted(name()), "25000");
        }
        return new JdbcBranch(this, new BranchId(tx, id(), roster), limits);
    }

    /** An ordinary connection, in auto-commit mode. */
    public Connection connection() throws SQLException {
        return borrow(Limits.within(connector.settings.timeout(), Limits.DEFAULT_ISOLATION, false));
    }

    /** Has the server end a session that we gave up on, so that its locks go and no request of its lands late. */
    void abandon(Session session) {
        participant.abandon(session);
        scanSoon.run();
    }

    @Nullable
    JdbcBranch branchOn(long serverId) {
        return branches.get(serverId);
    }

    /** Those whose current statement has been running for this long. */
    List<JdbcBranch> branchesBusyFor(long millis) {
        return branches.values().stream()
                .filter(branch -> branch.isBusyFor(millis))
                .toList();
    }

    Site site() {
        return Objects.requireNonNull(site);
    }

    void attach(Site site) {
        this.site = site;
    }

    boolean isSetUp() {
        return setupTrouble == null;
    }

    void setSetupTrouble(@Nullable String trouble) {
        setupTrouble = trouble;
    }
}
