package dev.handfast.jdbc;

import com.zaxxer.hikari.HikariConfigMXBean;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.branch.BranchOwner;
import dev.handfast.jdbc.branch.ConnectionPool;
import dev.handfast.jdbc.branch.JdbcBranch;
import dev.handfast.jdbc.branch.PoolAdmission;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.jdbc.dialect.PreparedCapacity;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.jdbc.session.DatabaseHandle;
import dev.handfast.recovery.Participant;
import dev.handfast.recovery.ParticipantState;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** One configured database, as transactions use it. */
public final class Database implements DatabaseHandle {

    final Connector connector;
    final JdbcParticipant participant;
    final ConnectionPool pool;

    private final Runnable scanSoon;

    /** Set while our tables wait for the application's own, and runs the handshake that creates them. */
    private volatile @Nullable Runnable deferredHandshake;

    private volatile @Nullable ParticipantState participantState;
    private volatile @Nullable String setupTrouble = "It has not been set up yet.";

    Database(DatabaseSettings settings, Supplier<CoordinatorStart> start, Runnable scanSoon, PoolAdmission admission) {
        this.scanSoon = scanSoon;
        connector = new Connector(settings, start);
        participant = new JdbcParticipant(connector);
        pool = new ConnectionPool(this, admission);
    }

    @Override
    public Connector connector() {
        return connector;
    }

    public DatabaseSettings settings() {
        return connector.settings;
    }

    @Override
    public String name() {
        return connector.settings.name();
    }

    @Override
    public Optional<String> trouble() {
        String trouble = deferredHandshake == null ? participantState().trouble() : null;
        return Optional.ofNullable(trouble != null ? trouble : setupTrouble);
    }

    /** See {@link dev.handfast.Handfast#isKnown}. */
    public boolean isKnown() {
        return participantState().id() != null;
    }

    /** Server settings that weaken a promise. */
    public List<String> warnings() {
        return participant.warnings();
    }

    public ConnectionPool.Usage poolUse() {
        return pool.usage();
    }

    /** As of the last scan. */
    public PreparedCapacity capacity() {
        return participant.capacity();
    }

    public long id() throws SQLException {
        if (participantState().id() == null) {
            shakeHandsNow();
            requireAvailable();
        }
        return Objects.requireNonNull(participantState().id());
    }

    /** The starts that this database has heard from lately, as of its last scans. */
    public List<Participant.Registration> coordinators() {
        return participant.coordinators();
    }

    /** A branch that takes no connection until it is used. */
    public JdbcBranch branch(TxId tx, NamedParticipants named, TransactionLimits limits, BranchOwner owner)
            throws SQLException {
        if (connector.settings.witness()) {
            throw new SQLException(
                    "Database \"%s\" is a witness, and takes part in no transaction.".formatted(name()), "25000");
        }
        return new JdbcBranch(pool, new BranchId(tx, id(), named), limits, owner);
    }

    /** An ordinary connection, which is part of no transaction. */
    public Connection connection() throws SQLException {
        return pool.borrowOrdinary();
    }

    public HikariConfigMXBean hikari() {
        return pool.hikari();
    }

    void deferHandshake(Runnable handshake) {
        deferredHandshake = handshake;
    }

    synchronized void shakeHandsNow() {
        Runnable handshake = deferredHandshake;
        if (handshake != null) {
            try {
                handshake.run();
            } finally {
                deferredHandshake = null;
            }
        }
    }

    @Override
    public void abandon(Session session) {
        participant.abandon(session);
        scanSoon.run();
    }

    ParticipantState participantState() {
        return Objects.requireNonNull(participantState);
    }

    void attach(ParticipantState participantState) {
        this.participantState = participantState;
    }

    boolean isSetUp() {
        return setupTrouble == null;
    }

    void setSetupTrouble(@Nullable String trouble) {
        setupTrouble = trouble;
    }
}
