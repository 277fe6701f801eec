package shop;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.test.context.SpringBootTest;
import org.springframework.boot.test.context.TestConfiguration;
import org.springframework.boot.testcontainers.service.connection.ServiceConnection;
import org.springframework.context.annotation.Bean;
import org.springframework.jdbc.core.JdbcTemplate;
import org.testcontainers.containers.JdbcDatabaseContainer;
import org.testcontainers.utility.DockerImageName;

@SpringBootTest(properties = "spring.jms.listener.auto-startup=false")
class ServiceConnectionTest {

    /** A container with no Docker behind it: the database has been started already. */
    static class Running extends JdbcDatabaseContainer<Running> {
        Running() {
            super(DockerImageName.parse("postgres:17"));
        }

        @Override
        public void start() {}

        @Override
        public void stop() {}

        @Override
        public String getDockerImageName() {
            return "postgres:17";
        }

        @Override
        public String getDriverClassName() {
            return "org.postgresql.Driver";
        }

        @Override
        public String getJdbcUrl() {
            return System.getenv("CONTAINER_URL");
        }

        @Override
        public String getUsername() {
            return "postgres";
        }

        @Override
        public String getPassword() {
            return System.getenv("SHOP_PASSWORD");
        }

        @Override
        protected String getTestQueryString() {
            return "SELECT 1";
        }
    }

    @TestConfiguration
    static class Containers {
        @Bean
        @ServiceConnection
        Running postgres() {
            return new Running();
        }
    }

    @Test
    void theTestWritesToItsContainer(@Autowired Checkout checkout, @Autowired JdbcTemplate jdbc) {
        checkout.buy(50, "contained");
        assertThat(System.getenv("CONTAINER_URL"))
                .contains(jdbc.queryForObject("SELECT current_database() FROM purchase", String.class));
    }
}
