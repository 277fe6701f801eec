package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.net.SocketTimeoutException;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.SQLException;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class FaultProxyIT {

    private static final String INSERT = "INSERT INTO proxied VALUES ($1)";

    private final PostgresServer server = PostgresServer.shared(0);
    private final FaultProxy proxy = new FaultProxy(server);

    @BeforeEach
    void createTable() {
        server.query("postgres", "CREATE TABLE proxied (n int)");
    }

    @AfterEach
    void close() {
        proxy.close();
        server.query("postgres", "DROP TABLE proxied");
    }

    @Test
    void aStatementIsRecognisedOnceTheDriverSendsOnlyItsName() throws SQLException {
        try (Connection connection = connect()) {
            for (int n = 0; n < 10; n++) {
                insert(connection, n);
            }
            proxy.first("insert into proxied").cut();

            assertThatThrownBy(() -> insert(connection, 10)).isInstanceOf(SQLException.class);
        }
        assertThat(rows()).hasSize(10);
        assertThat(proxy.statements()).filteredOn(INSERT::equals).hasSize(11);
    }

    @Test
    void aHeldStatementArrivesAfterItsClientHasGone() throws SQLException {
        Fault held = proxy.first(INSERT).hold();
        assertTimesOut(1);
        insertOnNewConnection(2);
        assertThat(rows()).containsExactly("2");

        held.release().awaitAnswer();

        assertThat(rows()).containsExactly("1", "2");
    }

    @Test
    void aLostReplyFollowsAStatementThatRan() throws SQLException {
        proxy.first(INSERT).cutReply();
        assertThatThrownBy(() -> insertOnNewConnection(1)).isInstanceOf(SQLException.class);
        Fault dropped = proxy.first(INSERT).dropReply();
        assertTimesOut(2);
        Fault held = proxy.first(INSERT).holdReply();
        assertTimesOut(3);
        dropped.awaitHit();
        held.awaitHit();

        assertThat(rows()).containsExactly("1", "2", "3");
    }

    @Test
    void everyMatchIsDroppedUntilTheFaultIsLifted() throws SQLException {
        Fault dropped = proxy.every(INSERT).drop();
        assertTimesOut(1);
        assertTimesOut(2);
        Wait.until("both were dropped", () -> dropped.hits() == 2);

        dropped.release();
        insertOnNewConnection(3);

        assertThat(rows()).containsExactly("3");
    }

    @Test
    void swallowedTrafficArrivesWhenTheNetworkHeals() throws SQLException {
        try (Connection connection = connect()) {
            connection.setNetworkTimeout(Runnable::run, 100);
            proxy.swallow();
            assertThatThrownBy(() -> insert(connection, 1)).hasCauseInstanceOf(SocketTimeoutException.class);
        }
        assertThat(rows()).isEmpty();

        proxy.heal();

        Wait.until("the insert arrives", () -> rows().equals(List.of("1")));
    }

    private void assertTimesOut(int n) throws SQLException {
        try (Connection connection = connect()) {
            connection.setNetworkTimeout(Runnable::run, 100);
            assertThatThrownBy(() -> insert(connection, n)).hasCauseInstanceOf(SocketTimeoutException.class);
        }
    }

    private void insertOnNewConnection(int n) throws SQLException {
        try (Connection connection = connect()) {
            insert(connection, n);
        }
    }

    private static void insert(Connection connection, int n) throws SQLException {
        try (PreparedStatement insert = connection.prepareStatement("INSERT INTO proxied VALUES (?)")) {
            insert.setInt(1, n);
            insert.executeUpdate();
        }
    }

    private Connection connect() throws SQLException {
        return DriverManager.getConnection(proxy.url("postgres"), PostgresServer.USER, server.password());
    }

    private List<String> rows() {
        return server.query("postgres", "SELECT n FROM proxied ORDER BY n");
    }
}
