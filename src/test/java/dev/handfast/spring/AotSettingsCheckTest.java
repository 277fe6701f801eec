package dev.handfast.spring;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.aot.AotDetector;
import org.springframework.beans.factory.support.DefaultListableBeanFactory;
import org.springframework.beans.factory.support.RootBeanDefinition;
import org.springframework.core.SpringProperties;
import org.springframework.mock.env.MockEnvironment;

class AotSettingsCheckTest {

    private final DefaultListableBeanFactory built = new DefaultListableBeanFactory();

    private void startWith(String name, String value) {
        SpringProperties.setFlag(AotDetector.AOT_ENABLED);
        try {
            new AotSettingsCheck(new MockEnvironment().withProperty(name, value)).postProcessBeanFactory(built);
        } finally {
            SpringProperties.setProperty(AotDetector.AOT_ENABLED, null);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"handfast.databases.a.url", "spring.datasource.url"})
    void aDatabaseThatTheBuildDidNotSeeStopsTheStart(String setting) {
        assertThatThrownBy(() -> startWith(setting, "jdbc:h2:mem:a")).hasMessageContaining("Handfast would not run");
    }

    @Test
    void itCanNeitherBeTurnedOffNorGivenAnotherDatabaseAfterTheBuild() {
        built.registerBeanDefinition("handfast", new RootBeanDefinition(Object.class));

        assertThatThrownBy(() -> startWith("handfast.enabled", "false")).hasMessageContaining("was enabled during AOT");
        assertThatThrownBy(() -> startWith("handfast.databases.b.url", "jdbc:h2:mem:b"))
                .hasMessageContaining("[b] were not");
    }
}
