package dev.handfast.spring;

import dev.handfast.SetupException;
import java.util.List;
import org.springframework.aot.AotDetector;
import org.springframework.beans.factory.config.BeanFactoryPostProcessor;
import org.springframework.beans.factory.config.ConfigurableListableBeanFactory;
import org.springframework.core.env.Environment;

/** AOT processing settles at build time whether Handfast runs, and on which databases. This stops a start whose settings say otherwise. */
record AotSettingsCheck(Environment environment) implements BeanFactoryPostProcessor {

    private static final String FIX =
            "Name each database in the settings that the build sees. Its URL may be a placeholder, such as ${SHOP_URL}.";

    @Override
    public void postProcessBeanFactory(ConfigurableListableBeanFactory beans) {
        if (!AotDetector.useGeneratedArtifacts()) {
            return;
        }
        boolean runs = beans.containsBeanDefinition("handfast");
        boolean enabled = environment.getProperty("handfast.enabled", Boolean.class, true);
        if (runs && !enabled) {
            throw new SetupException(
                    "handfast.enabled is false, and Handfast was enabled during AOT processing.",
                    "Build with that setting, or start without spring.aot.enabled.");
        }
        List<String> late = HandfastProperties.bindDatabases(environment).keySet().stream()
                .filter(name -> !beans.containsBean(name + "DataSource"))
                .toList();
        if (runs && !late.isEmpty()) {
            throw new SetupException(
                    "The databases %s were not configured during AOT processing, and have no beans.".formatted(late),
                    FIX);
        }
        if (!runs
                && enabled
                && (!late.isEmpty()
                        || (BootDataSource.hasUrl(environment)
                                && BootDataSource.of(beans, environment).wanted()))) {
            throw new SetupException(
                    "No database was configured during AOT processing, so Handfast would not run.", FIX);
        }
    }
}
