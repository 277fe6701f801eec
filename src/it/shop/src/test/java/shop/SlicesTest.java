package shop;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Handfast;
import javax.sql.DataSource;
import org.junit.jupiter.api.Nested;
import org.junit.jupiter.api.Test;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.boot.data.jpa.test.autoconfigure.DataJpaTest;
import org.springframework.boot.jdbc.test.autoconfigure.AutoConfigureTestDatabase;
import org.springframework.boot.jdbc.test.autoconfigure.JdbcTest;
import org.springframework.context.ApplicationContext;
import org.springframework.jdbc.core.JdbcTemplate;

class SlicesTest {

    @Nested
    @DataJpaTest
    class OnAnEmbeddedDatabase {
        @Test
        void handfastStaysOut(@Autowired Purchases purchases, @Autowired ApplicationContext context) {
            purchases.saveAndFlush(new Purchase(1, "embedded"));
            assertThat(purchases.count()).isEqualTo(1);
            assertThat(context.getBeansOfType(Handfast.class)).isEmpty();
        }
    }

    @Nested
    @DataJpaTest(
            properties = {
                "spring.datasource.url=",
                "handfast.databases.shop.url=${SHOP_URL}",
                "handfast.databases.shop.username=postgres",
                "handfast.databases.shop.password=${SHOP_PASSWORD}",
                "handfast.databases.shop.primary=true"
            })
    @AutoConfigureTestDatabase(replace = AutoConfigureTestDatabase.Replace.NONE)
    class OnADatabaseThatOnlyHandfastKnows {
        @Test
        void aRepositoryWorks(@Autowired Purchases purchases, @Autowired Handfast handfast) {
            purchases.saveAndFlush(new Purchase(2, "rolled back"));
            assertThat(purchases.existsById(2)).isTrue();
            assertThat(handfast.databases()).containsExactly("audit", "shop");
        }
    }

    @Nested
    @JdbcTest
    @AutoConfigureTestDatabase(replace = AutoConfigureTestDatabase.Replace.NONE)
    class WithJdbc {
        @Test
        void bothDatabasesAreThere(@Autowired JdbcTemplate jdbc, @Autowired @Qualifier("audit") DataSource audit) {
            assertThat(jdbc.update("INSERT INTO purchase (id) VALUES (3)")).isEqualTo(1);
            assertThat(new JdbcTemplate(audit).update("INSERT INTO seen VALUES (3)"))
                    .isEqualTo(1);
        }
    }
}
