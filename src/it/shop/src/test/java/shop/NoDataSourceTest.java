package shop;

import static org.assertj.core.api.Assertions.assertThat;

import javax.sql.DataSource;
import org.junit.jupiter.api.Test;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.boot.jdbc.autoconfigure.DataSourceAutoConfiguration;
import org.springframework.boot.test.context.SpringBootTest;
import org.springframework.context.ApplicationContext;

@SpringBootTest(classes = NoDataSourceTest.Messaging.class)
class NoDataSourceTest {

    @EnableAutoConfiguration(exclude = DataSourceAutoConfiguration.class)
    static class Messaging {}

    @Test
    void nothingOfBootsRunsOnTheOtherDatabase(@Autowired ApplicationContext context) {
        assertThat(context.getBeanDefinitionNames())
                .contains("jmsTemplate")
                .doesNotContain("flyway", "entityManagerFactory", "jdbcTemplate");
        assertThat(context.getBeanNamesForType(DataSource.class)).isEmpty();
    }
}
