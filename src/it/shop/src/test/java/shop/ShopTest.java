package shop;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.handfast.Handfast;
import io.micrometer.core.instrument.MeterRegistry;
import java.sql.Connection;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Callable;
import javax.sql.DataSource;
import org.junit.jupiter.api.Test;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.health.actuate.endpoint.HealthEndpoint;
import org.springframework.boot.test.context.SpringBootTest;
import org.springframework.context.ApplicationContext;
import org.springframework.dao.DataIntegrityViolationException;
import org.springframework.jdbc.core.ConnectionCallback;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.transaction.support.TransactionTemplate;

@SpringBootTest(properties = {"spring.flyway.user=postgres", "spring.flyway.password=${SHOP_PASSWORD}"})
class ShopTest {
    @Autowired
    Checkout checkout;

    @Autowired
    Purchases purchases;

    @Autowired
    TransactionTemplate transactions;

    @Autowired
    ApplicationContext context;

    private List<Integer> seen(int from) {
        return new JdbcTemplate(context.getBean("auditDataSource", DataSource.class))
                .queryForList(
                        "SELECT id FROM seen WHERE id BETWEEN ? AND ? ORDER BY id", Integer.class, from, from + 9);
    }

    @Test
    void bothDatabasesCommitOrNeither() {
        checkout.buy(10, "once");
        assertThatThrownBy(() -> checkout.buy(11, "once")).isInstanceOf(DataIntegrityViolationException.class);
        assertThat(seen(10)).containsExactly(10);
        assertThat(purchases.findAllById(List.of(10, 11))).hasSize(1);
    }

    @Test
    void aNestedTransactionAbortsAlone() {
        transactions.executeWithoutResult(status -> {
            Purchase own = purchases.save(new Purchase(20, "taken"));
            assertThatThrownBy(() -> checkout.buy(21, "taken")).isInstanceOf(DataIntegrityViolationException.class);
            own.code = "changed";
            checkout.buy(22, "free");
        });
        assertThat(seen(20)).containsExactly(22);
        assertThat(purchases.findAllById(List.of(20, 21, 22)))
                .extracting(one -> one.code)
                .containsExactlyInAnyOrder("changed", "free");
    }

    @Test
    void aMessageCommitsWithTheDatabases() {
        JmsTemplate jms = context.getBean(JmsTemplate.class);
        transactions.executeWithoutResult(status -> {
            jms.convertAndSend("inbox", 30);
            status.setRollbackOnly();
        });
        transactions.executeWithoutResult(status -> jms.convertAndSend("inbox", 31));
        await().atMost(Duration.ofMinutes(1)).until(() -> purchases.existsById(31) && !seen(30).isEmpty());
        assertThat(seen(30)).containsExactly(31);
    }

    @Test
    void aConcurrentTaskMayUseJdbcAndNotJpa() {
        JdbcTemplate jdbc = context.getBean(JdbcTemplate.class);
        List<Callable<Object>> tasks =
                List.of(purchases::count, () -> jdbc.update("INSERT INTO purchase (id) VALUES (40)"));
        transactions.executeWithoutResult(status -> assertThatThrownBy(
                        context.getBean(Handfast.class).concurrently(tasks).get(0)::get)
                .hasMessageContaining("inside a task"));
        assertThat(purchases.existsById(40)).isTrue();
    }

    @Test
    void springsTimeoutApplies() {
        JdbcTemplate jdbc = context.getBean(JdbcTemplate.class);
        Integer millis = transactions.execute(
                status -> jdbc.execute((ConnectionCallback<Integer>) Connection::getNetworkTimeout));
        assertThat(millis).isBetween(30_000, 90_000);
    }

    @Test
    void healthAndMetricsAreThere() {
        HealthEndpoint health = context.getBean(HealthEndpoint.class);
        assertThat(health.healthForPath("db", "audit").getStatus().getCode()).isEqualTo("UP");
        assertThat(health.healthForPath("decisionLog"))
                .extracting("details")
                .asString()
                .contains("epoch");
        MeterRegistry meters = context.getBean(MeterRegistry.class);
        assertThat(meters.get("handfast.database.up")
                        .tag("database", "default")
                        .gauge()
                        .value())
                .isEqualTo(1);
        assertThat(meters.get("hikaricp.connections.max").gauges()).hasSize(2);
    }
}
