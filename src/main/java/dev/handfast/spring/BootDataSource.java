package dev.handfast.spring;

import dev.handfast.SetupException;
import dev.handfast.spring.HandfastProperties.DatabaseProperties;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.springframework.beans.factory.config.BeanDefinition;
import org.springframework.beans.factory.config.ConfigurableListableBeanFactory;
import org.springframework.beans.factory.support.AbstractBeanDefinition;
import org.springframework.beans.factory.support.BeanDefinitionBuilder;
import org.springframework.beans.factory.support.DefaultListableBeanFactory;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionEvaluationReport;
import org.springframework.boot.autoconfigure.condition.ConditionOutcome;
import org.springframework.boot.autoconfigure.condition.SpringBootCondition;
import org.springframework.context.annotation.ConditionContext;
import org.springframework.context.annotation.ConfigurationCondition;
import org.springframework.core.env.Environment;
import org.springframework.core.type.AnnotatedTypeMetadata;
import org.springframework.util.StringUtils;

/**
 * What Spring Boot would do about a data source if Handfast were absent. It is found out once, before Handfast has
 * defined any bean.
 *
 * @param wanted whether Boot would make one at all: the application has neither excluded it nor defined its own
 * @param excluded whether the application has excluded it, and has none of its own
 * @param hasUrl whether {@code spring.datasource.url} is set
 * @param hasDetails whether there is a {@code JdbcConnectionDetails} bean
 * @param replacedInTest whether a test has asked for an embedded database in its place
 * @param hasOwnManager whether the application has taken the name of the transaction manager
 */
record BootDataSource(
        boolean wanted,
        boolean excluded,
        boolean hasUrl,
        boolean hasDetails,
        boolean replacedInTest,
        boolean hasOwnManager) {

    static final String URL = "spring.datasource.url";

    private static final String BEAN = "handfastBootDataSource";
    private static final List<String> OWN_SOURCES =
            List.of("javax.sql.DataSource", "javax.sql.XADataSource", "io.r2dbc.spi.ConnectionFactory");

    static BootDataSource of(ConfigurableListableBeanFactory beans, Environment environment) {
        if (!beans.containsBeanDefinition(BEAN)) {
            boolean excluded = ConditionEvaluationReport.get(beans).getExclusions().stream()
                    .anyMatch(name -> name.endsWith(".DataSourceAutoConfiguration"));
            boolean hasOwn = BootClasses.beanNames(beans, OWN_SOURCES).stream()
                    .anyMatch(name -> !beans.containsBeanDefinition(name)
                            || !(beans.getBeanDefinition(name) instanceof AbstractBeanDefinition own)
                            || own.isDefaultCandidate());
            boolean replaced = Stream.of(beans.getBeanDefinitionNames())
                            .anyMatch(name -> name.endsWith(".TestDatabaseAutoConfiguration"))
                    && !"none".equalsIgnoreCase(environment.getProperty("spring.test.database.replace"));
            boolean hasDetails = !BootClasses.beanNames(beans, BootClasses.CONNECTION_DETAILS)
                    .isEmpty();
            boolean hasOwnManager = beans.containsLocalBean("transactionManager")
                    && !((DefaultListableBeanFactory) beans).isAllowBeanDefinitionOverriding();
            // As a definition, so that it outlasts AOT processing, after which Handfast's own beans would be in the
            // way.
            BeanDefinitionBuilder found = BeanDefinitionBuilder.rootBeanDefinition(BootDataSource.class)
                    .setRole(BeanDefinition.ROLE_INFRASTRUCTURE);
            Stream.of(
                            !excluded && !hasOwn,
                            excluded && !hasOwn,
                            hasUrl(environment),
                            hasDetails,
                            replaced,
                            hasOwnManager)
                    .forEach(found::addConstructorArgValue);
            ((DefaultListableBeanFactory) beans).registerBeanDefinition(BEAN, found.getBeanDefinition());
        }
        return beans.getBean(BEAN, BootDataSource.class);
    }

    static boolean hasUrl(Environment environment) {
        try {
            return StringUtils.hasText(environment.getProperty(URL));
        } catch (IllegalArgumentException placeholderThatATestFillsLater) {
            return true;
        }
    }

    boolean isAdopted() {
        return wanted && (hasUrl || hasDetails);
    }

    /** Null if there is nothing to adopt. */
    ConfiguredDatabases.@Nullable Address address(ConfigurableListableBeanFactory beans, Environment environment) {
        if (wanted && hasDetails) {
            Function<String, @Nullable String> get =
                    getter -> (String) BootClasses.call(beans, BootClasses.CONNECTION_DETAILS, getter);
            return new ConfiguredDatabases.Address(
                    String.valueOf(get.apply("getJdbcUrl")), get.apply("getUsername"), get.apply("getPassword"), true);
        }
        if (wanted && !hasUrl && hasUrl(environment)) {
            throw new SetupException(
                    URL + " was set only after the beans had been defined, too late for Handfast to adopt it.",
                    "Give it any value in the application's settings too. The late one is then used.");
        }
        if (!isAdopted()) {
            return null;
        }
        String url = environment.getRequiredProperty(URL);
        String username = environment.getProperty("spring.datasource.username");
        // Spring Boot opens an H2 file with no user name, where Handfast's own default is "sa".
        boolean nameless = username == null && url.matches("(?i)jdbc:h2:(?!.*(mem:|;user=)).*");
        return new ConfiguredDatabases.Address(
                url, nameless ? "" : username, environment.getProperty("spring.datasource.password"), false);
    }

    /** Whether Testcontainers or Docker Compose provides it. */
    boolean isInAContainer(ConfigurableListableBeanFactory beans) {
        return wanted
                && BootClasses.beanNames(beans, BootClasses.CONNECTION_DETAILS).stream()
                        .map(name -> beans.getBean(name).getClass().getName())
                        .anyMatch(type -> type.matches("org\\.springframework\\.boot\\..*(Container|DockerCompose).*"));
    }

    /** Handfast runs where there is a database, unless a test has asked for an embedded one, or for none. */
    static final class OnAnyDatabase extends SpringBootCondition implements ConfigurationCondition {

        @Override
        public ConfigurationPhase getConfigurationPhase() {
            return ConfigurationPhase.REGISTER_BEAN;
        }

        @Override
        public ConditionOutcome getMatchOutcome(ConditionContext context, AnnotatedTypeMetadata metadata) {
            Environment environment = context.getEnvironment();
            BootDataSource boot = of(Objects.requireNonNull(context.getBeanFactory()), environment);
            boolean slice =
                    !environment.getProperty(EnableAutoConfiguration.ENABLED_OVERRIDE_PROPERTY, Boolean.class, true);
            if (boot.replacedInTest() && (slice || boot.isAdopted())) {
                return ConditionOutcome.noMatch(
                        "@AutoConfigureTestDatabase may replace the database; set replace = NONE to use Handfast");
            }
            Collection<DatabaseProperties> databases =
                    HandfastProperties.bindDatabases(environment).values();
            if (boot.excluded()
                    && boot.hasUrl()
                    && SpringTests.isStartingContext()
                    && databases.stream()
                            .noneMatch(one -> one.primary()
                                    || ConfiguredDatabases.isSameDatabase(one.url(), environment.getProperty(URL)))) {
                return ConditionOutcome.noMatch("the test has excluded the application's data source");
            }
            boolean any = boot.isAdopted() || !databases.isEmpty();
            if (any && boot.hasOwnManager()) {
                throw new SetupException(
                        "The application defines the bean \"transactionManager\", whose transactions cannot span databases.",
                        "Remove that bean, and Handfast's takes its place. To run without Handfast, set handfast.enabled=false.");
            }
            return new ConditionOutcome(any, any ? "a database is configured" : "no database is configured");
        }
    }
}
