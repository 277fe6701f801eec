package dev.handfast.service.access;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.SetupException;
import java.util.Map;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TokensTest {

    @ParameterizedTest
    @CsvSource({
        "'', client, secret is missing",
        "two words, client, cannot be sent",
        "${UNSET}, client, not set",
        "0123456789abcdef, admin, role is missing or unknown",
        "the-other-tokens-secret, operator, the same as that of"
    })
    void aTokenThatCannotWorkStopsTheStartWithoutShowingItsSecret(String secret, String role, String message) {
        SecuritySettings settings = new SecuritySettings(Map.of(
                "a", new SecuritySettings.Token("the-other-tokens-secret", "client"),
                "b", new SecuritySettings.Token(secret, role)));

        assertThatThrownBy(() -> new Tokens(settings))
                .isInstanceOf(SetupException.class)
                .hasMessageContaining("handfast.security.tokens.b")
                .hasMessageContaining(message)
                .hasMessageNotContaining(secret.isEmpty() ? "the-other" : secret);
    }
}
