package dev.handfast.compat;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Instant;
import tools.jackson.databind.JsonNode;

/** A later release may add fields to an answer, and change nothing else. */
final class JsonCompatibility {

    private JsonCompatibility() {}

    static void assertExtends(String where, JsonNode released, JsonNode today) {
        if (released.isObject()) {
            released.properties()
                    .forEach(field ->
                            assertExtends(where + "/" + field.getKey(), field.getValue(), today.path(field.getKey())));
        } else if (released.isArray() && today.isArray()) {
            assertThat(today).as(where).hasSize(released.size());
            for (int i = 0; i < released.size(); i++) {
                assertExtends(where + "/" + i, released.get(i), today.get(i));
            }
        } else if (where.endsWith("/time")) {
            // The release left out zeros at the end.
            assertThat(Instant.parse(today.asString())).as(where).isEqualTo(Instant.parse(released.asString()));
        } else {
            assertThat((Object) today).as(where).isEqualTo(released);
        }
    }
}
