package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.springframework.core.annotation.AnnotatedElementUtils;
import org.springframework.web.bind.annotation.RequestMapping;

class OpenApiTest {

    @Test
    void everyRouteButTheConsolesIsDescribed() throws IOException {
        List<String> described = new ArrayList<>();
        new WebConfiguration()
                .openApi()
                .getPaths()
                .forEach((path, item) ->
                        item.readOperationsMap().keySet().forEach(method -> described.add(method + " " + path)));

        assertThat(new ClassFileImporter()
                                .withImportOption(new ImportOption.DoNotIncludeTests())
                                .importPackages("dev.handfast.service")
                                .stream()
                                .filter(type -> !type.isEquivalentTo(ConsoleController.class))
                                .flatMap(type -> type.getMethods().stream())
                                .filter(method -> method.isMetaAnnotatedWith(RequestMapping.class))
                                .map(method -> AnnotatedElementUtils.getMergedAnnotation(
                                        method.reflect(), RequestMapping.class))
                                .map(route -> route.method()[0] + " " + route.path()[0]))
                .containsExactlyInAnyOrderElementsOf(described);
    }
}
