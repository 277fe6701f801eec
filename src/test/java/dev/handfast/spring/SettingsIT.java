package dev.handfast.spring;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.springframework.boot.autoconfigure.AutoConfigurations;
import org.springframework.boot.test.context.runner.ApplicationContextRunner;
import org.springframework.core.env.SystemEnvironmentPropertySource;

class SettingsIT {

    @TempDir
    Path folder;

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            handfast.databases.a.pool-sise=2 | handfast.databases.a.pool-sise is not a setting
            handfast.data.dir=elsewhere | handfast.data.dir is not a setting
            handfast.protocol=three-phase | three-phase
            handfast.databases.b.url=jdbc:sqlite:b | a driver that Handfast knows to have XA
            handfast.databases.b.xa-data-source-class=java.lang.String | does not implement XADataSource
            handfast.databases.b.xa-data-source-class=no.Such | not on the class path
            handfast.databases.a.properties.x=1                        | Unsupported connection setting "X"
            handfast.databases.a.hikari.idle-timout=1                  | is not a setting of HikariCP
            handfast.databases.a.hikari.idle-timeout=soon              | does not take this value
            handfast.databases.a.hikari.jdbc-url=jdbc:h2:mem:other     | opens the connections itself
            handfast.databases.a.hikari.read-only=true                 | writing its receipt
            """)
    void aBadSettingStopsTheStartAndIsNamed(String setting, String message) {
        runner().withPropertyValues(setting)
                .run(context -> assertThat(context).getFailure().hasStackTraceContaining(message));
    }

    @Test
    void environmentVariablesAreReadAndChecked() {
        withVariable("HANDFAST_DATABASES_A_POOL_SIZE")
                .run(context -> assertThat(context).getFailure().hasStackTraceContaining("pool-size is 0"));
        withVariable("HANDFAST_DATABASES_A_POOLSISE")
                .run(context -> assertThat(context).getFailure().hasStackTraceContaining("poolsise is not a setting"));
    }

    private ApplicationContextRunner withVariable(String name) {
        return runner().withInitializer(context -> context.getEnvironment()
                .getPropertySources()
                .addFirst(new SystemEnvironmentPropertySource("test-systemEnvironment", Map.of(name, "0"))));
    }

    private ApplicationContextRunner runner() {
        return new ApplicationContextRunner()
                .withConfiguration(AutoConfigurations.of(HandfastAutoConfiguration.class))
                .withPropertyValues("handfast.data-dir=" + folder, "handfast.databases.a.url=jdbc:h2:mem:settings");
    }
}
