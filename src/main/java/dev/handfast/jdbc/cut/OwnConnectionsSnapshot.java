package dev.handfast.jdbc.cut;

import dev.handfast.Snapshot;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.CutDialect;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.session.DatabaseHandle;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTransientException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** A snapshot on connections that are no pool's, so that it can be had however busy the pools are. */
final class OwnConnectionsSnapshot implements Snapshot {

    private record Opened(DatabaseHandle database, Session session) {}

    private final Map<String, Opened> opened = new TreeMap<>();
    private final Duration pause;

    OwnConnectionsSnapshot(List<DatabaseHandle> databases, ConsistentCuts cuts) throws SQLException {
        try {
            Map<String, SnapshotRequest.Reader> readers = new HashMap<>();
            for (DatabaseHandle database : databases) {
                readers.put(database.name(), connect(database));
            }
            pause = cuts.openSnapshots(readers);
        } catch (SQLException | RuntimeException failure) {
            close();
            throw failure;
        }
    }

    private SnapshotRequest.Reader connect(DatabaseHandle database) throws SQLException {
        CutDialect dialect = database.cutDialect();
        DatabaseSettings settings = database.connector().settings;
        Session session = ConsistentCut.connect(database);
        opened.put(database.name(), new Opened(database, session));
        Connection reader = session.connection();
        try {
            dialect.prepareSnapshot(reader);
            reader.setAutoCommit(false);
        } catch (SQLException failure) {
            throw new SQLTransientException(settings.explain(failure), "08001", failure);
        }
        return limitMillis -> {
            try {
                Sql.setNetworkTimeout(reader, limitMillis);
                dialect.openSnapshot(reader);
                Sql.setNetworkTimeout(reader, SessionPurpose.SETUP.silenceMillis());
            } catch (SQLException failure) {
                throw ParticipantException.unanswered(settings.explain(failure), failure);
            }
        };
    }

    @Override
    public Connection connection(String database) {
        Opened one = opened.get(database);
        if (one == null) {
            throw new IllegalArgumentException(
                    "This snapshot is of %s, and not of \"%s\".".formatted(opened.keySet(), database));
        }
        return one.session().connection();
    }

    @Override
    public Duration pause() {
        return pause;
    }

    @Override
    public void close() {
        opened.values().forEach(one -> one.database().connector().close(one.session()));
    }
}
