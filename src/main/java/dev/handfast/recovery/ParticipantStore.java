package dev.handfast.recovery;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.recovery.Participant.Stored;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** What only brokers and a deciding database need kept in a database: where each start may have prepared, and the rulings. */
public interface ParticipantStore {

    /** False until some start has used a broker, or decided here. It may learn that a moment late. */
    boolean exists() throws ParticipantException;

    List<Stored> list() throws ParticipantException;

    /** Durable when it returns, and safe to repeat. */
    void add(Stored participant) throws ParticipantException;

    /** Deletes what the start has stored. */
    void delete(CoordinatorStart start) throws ParticipantException;

    /** Keeps a ruling in a deciding database, unless it has one under that key. Durable when it returns. */
    void addRuling(String key, LogRecord.Ruling ruling) throws ParticipantException;

    /** By their keys. */
    Map<String, LogRecord.Ruling> rulingsOtherThan(Set<String> known) throws ParticipantException;
}
