package dev.handfast.log.shared;

import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxRecord;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * One database of the shared log. Each call is atomic and has a time limit. One that names a member id has no effect,
 * and fails or says no, if the database no longer has that id.
 */
public interface Acceptor {

    /** The ballot of a settled slot, which nothing can outbid. */
    long SETTLED = Long.MAX_VALUE;

    /**
     * Who the database is.
     *
     * @param set the last one that it joined, or null
     * @param inUse whether an instance has sent a heartbeat to that set in the last few seconds
     */
    record Member(long id, @Nullable MemberSet set, boolean inUse) {}

    /**
     * How a slot stands.
     *
     * @param accepted the ballot of the accepted value, or zero
     * @param settled the value, once the slot is settled
     */
    record SlotStatus(
            String slot,
            long promised,
            long accepted,
            long beats,
            List<Long> stuck,
            @Nullable List<LogRecord> settled) {}

    /**
     * All of a slot.
     *
     * @param precommits by position
     */
    record Contents(long promised, long accepted, List<LogRecord> value, Map<Long, TxRecord> precommits) {}

    /**
     * What a start says of itself with each heartbeat.
     *
     * @param upTo pre-commits up to this position have finished, unless they are open
     * @param stuck the open ones that are decided, and that other instances should know about
     */
    record Heartbeat(long upTo, List<Long> open, List<Long> stuck) {}

    String name();

    /** Creates the tables if they are missing. */
    Member member() throws ParticipantException;

    /** Remembers the set, unless it has joined a later one. */
    void join(long member, MemberSet set) throws ParticipantException;

    /** Creates the slot if it is missing, and deletes finished pre-commits. False if a ballot has been promised. */
    boolean beat(long member, String slot, Heartbeat heartbeat) throws ParticipantException;

    /** Inserts only if the slot exists and no ballot has been promised, and makes a promise wait meanwhile. */
    boolean precommit(long member, String slot, Map<Long, TxRecord> txRecords) throws ParticipantException;

    /** Creates the slot if it is missing. True if the ballot is higher than any promised before. */
    boolean promise(long member, String slot, long ballot) throws ParticipantException;

    /** Sees everything that was inserted before a promise that has returned. Fails if the slot is missing. */
    Contents read(long member, String slot) throws ParticipantException;

    /** Creates the slot if it is missing. True unless a higher ballot has been promised. */
    boolean accept(long member, String slot, long ballot, List<LogRecord> value) throws ParticipantException;

    /** Records a value as chosen for good, and deletes the slot's pre-commits and heartbeat. */
    void settle(long member, String slot, List<LogRecord> value) throws ParticipantException;

    /** The unsettled slots, and those settled in the last ten seconds or, with history, a bounded number of all. */
    List<SlotStatus> slotStatus(long member, boolean history) throws ParticipantException;
}
