package dev.handfast.spring.actuator;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.App;
import io.micrometer.core.instrument.Meter;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class MetricsIT {

    @Test
    void everyMetricHasHelpText(@TempDir Path folder) {
        try (App app = new App(App.Product.H2, folder).start()) {
            assertThat(app.meters().getMeters())
                    .map(Meter::getId)
                    .filteredOn(id -> id.syntheticAssociation() == null)
                    .isNotEmpty()
                    .allSatisfy(id ->
                            assertThat(id.getDescription()).as(id.getName()).isNotBlank());
        }
    }
}
