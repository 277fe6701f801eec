package dev.handfast.spring;

import static org.assertj.core.api.Assertions.assertThat;

import com.zaxxer.hikari.HikariConfigMXBean;
import com.zaxxer.hikari.HikariDataSource;
import dev.handfast.Handfast;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import java.nio.file.Path;
import java.sql.Connection;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Supplier;
import javax.sql.DataSource;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.slf4j.LoggerFactory;
import org.springframework.boot.autoconfigure.AutoConfigurations;
import org.springframework.boot.jdbc.DataSourceBuilder;
import org.springframework.boot.jdbc.autoconfigure.DataSourceAutoConfiguration;
import org.springframework.boot.jdbc.autoconfigure.DataSourceTransactionManagerAutoConfiguration;
import org.springframework.boot.jdbc.autoconfigure.JdbcConnectionDetails;
import org.springframework.boot.jdbc.autoconfigure.JdbcTemplateAutoConfiguration;
import org.springframework.boot.test.context.runner.ApplicationContextRunner;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.boot.transaction.autoconfigure.TransactionAutoConfiguration;
import org.springframework.boot.transaction.autoconfigure.TransactionManagerCustomizationAutoConfiguration;
import org.springframework.context.ApplicationContext;
import org.springframework.jdbc.core.ConnectionCallback;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.DriverManagerDataSource;
import org.springframework.jdbc.datasource.SimpleDriverDataSource;
import org.springframework.jdbc.support.JdbcTransactionManager;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.TransactionExecution;
import org.springframework.transaction.TransactionExecutionListener;
import org.springframework.transaction.support.TransactionTemplate;

/** What an application has set up for Spring Boot keeps its meaning. */
@ExtendWith(OutputCaptureExtension.class)
class BootConventionsIT {

    @TempDir
    Path folder;

    @AutoClose
    private final Shard old = withTable(Shard.create("old", PostgresServer.shared(0)));

    @AutoClose
    private final Shard second = withTable(Shard.create("second", PostgresServer.shared(1)));

    private static Shard withTable(Shard shard) {
        shard.query("CREATE TABLE item (id int)");
        return shard;
    }

    private ApplicationContextRunner boot() {
        return new ApplicationContextRunner()
                .withConfiguration(AutoConfigurations.of(
                        HandfastAutoConfiguration.class,
                        DataSourceAutoConfiguration.class,
                        DataSourceTransactionManagerAutoConfiguration.class,
                        JdbcTemplateAutoConfiguration.class,
                        TransactionAutoConfiguration.class,
                        TransactionManagerCustomizationAutoConfiguration.class))
                .withInitializer(context -> ((ch.qos.logback.classic.Logger) LoggerFactory.getLogger("dev.handfast"))
                        .setLevel(ch.qos.logback.classic.Level.INFO))
                .withPropertyValues("handfast.data-dir=" + folder);
    }

    private static String[] at(String prefix, String url) {
        return new String[] {
            prefix + ".url=" + url,
            prefix + ".username=" + PostgresServer.USER,
            prefix + ".password=" + PostgresServer.PASSWORD
        };
    }

    private ApplicationContextRunner both() {
        return boot().withPropertyValues(at("spring.datasource", old.url()))
                .withPropertyValues(at("handfast.databases.second", second.url()));
    }

    /** Writes 1 through Boot's JdbcTemplate in a transaction that commits, and 2 in one that does not. */
    private static void write(ApplicationContext context) {
        for (int id : List.of(1, 2)) {
            context.getBean(TransactionTemplate.class).executeWithoutResult(status -> {
                context.getBean(JdbcTemplate.class).update("INSERT INTO item VALUES (?)", id);
                if (id == 2) {
                    status.setRollbackOnly();
                }
            });
        }
    }

    private static List<String> items(Shard shard) {
        return shard.query("SELECT id FROM item");
    }

    @Test
    void bootsDataSourceIsThePrimaryDatabaseWithItsPoolSettings(CapturedOutput output) {
        both().withPropertyValues(
                        "spring.datasource.hikari.maximum-pool-size=3",
                        "spring.datasource.hikari.data-source-properties.ApplicationName=shop",
                        "spring.datasource.hikari.data-source-properties.cachePrepStmts=true")
                .run(context -> {
                    write(context);
                    assertThat(context.getBean(Handfast.class).databases()).containsExactly("default", "second");
                    assertThat(context.getBean(DataSource.class)
                                    .unwrap(HikariConfigMXBean.class)
                                    .getMaximumPoolSize())
                            .isEqualTo(3);
                    assertThat(context.getBean(JdbcTemplate.class)
                                    .queryForObject("SHOW application_name", String.class))
                            .isEqualTo("shop");
                });
        assertThat(items(old)).containsExactly("1");
        assertThat(items(second)).isEmpty();
        assertThat(output)
                .contains("Transactions span the databases default (primary), second", "no property [cachePrepStmts]")
                .doesNotContain(PostgresServer.PASSWORD);
    }

    @Test
    void aDatabaseThatIsNamedTwiceIsOne() {
        both().withPropertyValues("handfast.databases.shop.url=" + old.url()).run(context -> {
            write(context);
            assertThat(context.getBean(Handfast.class).databases()).containsExactly("second", "shop");
        });
        assertThat(items(old)).containsExactly("1");
    }

    @Test
    void anExplicitPrimaryWinsWithAWarning(CapturedOutput output) {
        both().withPropertyValues("handfast.databases.second.primary=true").run(BootConventionsIT::write);
        assertThat(items(second)).containsExactly("1");
        assertThat(output).contains("handfast.databases.second.url differs from spring.datasource.url");
    }

    @ParameterizedTest
    @ValueSource(strings = {"spring.datasource", "handfast.databases.shop"})
    void aConnectionDetailsBeanOverridesTheConfiguredConnection(String prefix) {
        record Details(String getJdbcUrl, String getUsername, String getPassword) implements JdbcConnectionDetails {}
        boot().withPropertyValues(at(prefix, old.url()))
                .withPropertyValues(prefix.startsWith("handfast") ? prefix + ".primary=true" : "unused=1")
                .withBean(
                        JdbcConnectionDetails.class,
                        () -> new Details(second.url(), PostgresServer.USER, PostgresServer.PASSWORD))
                .run(BootConventionsIT::write);
        assertThat(items(old)).isEmpty();
        assertThat(items(second)).containsExactly("1");
    }

    @Test
    void aDataSourceOfTheApplicationsOwnIsNamedUnlessItIsDeclaredApart(CapturedOutput output) {
        ApplicationContextRunner runner = boot().withPropertyValues(at("handfast.databases.second", second.url()))
                .withBean("reports", DataSource.class, () -> new DriverManagerDataSource(old.url()));
        runner.withPropertyValues("handfast.unmanaged-data-sources=reports")
                .run(context -> assertThat(context).hasNotFailed());
        assertThat(output).doesNotContain("\"reports\"");
        runner.run(context -> assertThat(context).hasNotFailed());
        assertThat(output)
                .contains(
                        "bean \"reports\" takes no part",
                        "handfast.databases.NAME.url",
                        "handfast.unmanaged-data-sources");
    }

    @Test
    void aTransactionManagerOfTheApplicationsOwnIsRefusedOrNamed(CapturedOutput output) {
        Supplier<PlatformTransactionManager> local =
                () -> new JdbcTransactionManager(new DriverManagerDataSource(old.url()));
        both().withBean("transactionManager", PlatformTransactionManager.class, local)
                .run(context -> assertThat(context).getFailure().hasStackTraceContaining("Remove that bean"));
        both().withBean("local", PlatformTransactionManager.class, local)
                .run(context -> assertThat(context).hasNotFailed());
        assertThat(output).contains("the manager \"local\" are not Handfast's");
    }

    @Test
    void switchedOffOrWithNoDatabaseItIsAbsent() {
        for (ApplicationContextRunner runner : List.of(both().withPropertyValues("handfast.enabled=false"), boot())) {
            runner.run(context -> {
                assertThat(context).doesNotHaveBean(Handfast.class).hasSingleBean(HikariDataSource.class);
                assertThat(context)
                        .getBean(PlatformTransactionManager.class)
                        .isInstanceOf(JdbcTransactionManager.class);
            });
        }
        assertThat(folder).isEmptyDirectory();
        boot().withPropertyValues("handfast.databses.a.url=" + old.url())
                .run(context -> assertThat(context).getFailure().hasStackTraceContaining("is not a setting"));
    }

    @Test
    void customizersAndTheDefaultTimeoutAreHonoured() {
        List<TransactionExecution> begun = new ArrayList<>();
        ApplicationContextRunner runner = both().withPropertyValues("spring.transaction.default-timeout=120")
                .withBean(TransactionExecutionListener.class, () -> new TransactionExecutionListener() {
                    @Override
                    public void beforeBegin(TransactionExecution transaction) {
                        begun.add(transaction);
                    }
                });
        Function<ApplicationContext, Integer> seconds = context -> context.getBean(TransactionTemplate.class)
                .execute(status -> context.getBean(JdbcTemplate.class)
                                .execute((ConnectionCallback<Integer>) Connection::getNetworkTimeout)
                        / 1000);
        runner.run(context -> assertThat(seconds.apply(context)).isBetween(60, 120));
        runner.withPropertyValues("handfast.transaction-timeout=30s")
                .run(context -> assertThat(seconds.apply(context)).isBetween(11, 30));
        assertThat(begun).hasSize(2);
    }

    @Test
    void bootCanDeriveADataSourceForAnotherUser() {
        both().run(context -> {
            DataSource derived = DataSourceBuilder.derivedFrom(context.getBean(DataSource.class))
                    .type(SimpleDriverDataSource.class)
                    .username(PostgresServer.USER)
                    .build();
            assertThat(new JdbcTemplate(derived).queryForObject("SELECT current_database()", String.class))
                    .isEqualTo(old.database());
        });
    }

    @Test
    void aLoneDatabaseNeedsNoPreparedTransactionsAndASecondOneDoes() {
        try (PostgresServer plain = PostgresServer.create(Map.of("max_prepared_transactions", "0"))) {
            plain.query("postgres", "CREATE TABLE item (id int)");
            ApplicationContextRunner lone = boot().withPropertyValues(at("spring.datasource", plain.url("postgres")));
            lone.run(BootConventionsIT::write);
            assertThat(plain.query("postgres", "SELECT id FROM item")).containsExactly("1");
            lone.withPropertyValues(at("handfast.databases.second", second.url()))
                    .run(context ->
                            assertThat(context).getFailure().hasStackTraceContaining("max_prepared_transactions is 0"));
        }
    }

    @Test
    void aDriverThatCannotWorkStopsTheStartWithTheFix() {
        boot().withPropertyValues("spring.datasource.url=jdbc:sqlite:shop")
                .run(context -> assertThat(context)
                        .getFailure()
                        .hasStackTraceContaining("spring.datasource.url is not the URL")
                        .hasStackTraceContaining("handfast.enabled=false"));
    }
}
