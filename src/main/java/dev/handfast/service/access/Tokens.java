package dev.handfast.service.access;

import dev.handfast.SetupException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.authority.AuthorityUtils;

/** The configured bearer tokens. */
final class Tokens {

    static final String READER = "READER";
    static final String PAYER = "PAYER";
    static final String CLIENT = "CLIENT";
    static final String MONITOR = "MONITOR";
    static final String OPERATOR = "OPERATOR";

    private static final System.Logger LOG = System.getLogger(Tokens.class.getName());
    private static final int ADVISED_LENGTH = 16;

    /** By the digest of the secret, so that the time a look-up takes says nothing about any secret. */
    private final Map<ByteBuffer, Authentication> holders = new HashMap<>();

    Tokens(SecuritySettings settings) {
        new TreeMap<>(settings.tokens()).forEach(this::add);
    }

    private void add(String name, SecuritySettings.Token token) {
        String prefix = "handfast.security.tokens." + name;
        String role = token.role().strip().toUpperCase(Locale.ROOT);
        String secret = token.secret().strip();
        if (!Set.of(READER, PAYER, CLIENT, MONITOR, OPERATOR).contains(role)) {
            throw new SetupException(
                    prefix + ".role is missing or unknown.", "Set it to reader, payer, client, monitor or operator.");
        }
        // Spring leaves a placeholder that it cannot resolve as it is, which would make it the secret.
        if (!secret.matches("[!-~]{1,1000}") || secret.contains("${")) {
            throw new SetupException(
                    prefix + ".secret is missing, names a variable that is not set, or cannot be sent in a header.",
                    "Use ASCII with no spaces, such as the output of \"openssl rand -hex 32\".");
        }
        if (secret.length() < ADVISED_LENGTH) {
            LOG.log(System.Logger.Level.WARNING, "{0}.secret is short enough to guess.", prefix);
        }
        Authentication twin = holders.put(digest(secret), holder(name, role));
        if (twin != null) {
            throw new SetupException(
                    prefix + ".secret is the same as that of \"" + twin.getName() + "\".", "Give each token its own.");
        }
    }

    boolean isEmpty() {
        return holders.isEmpty();
    }

    @Nullable
    Authentication holderOf(String secret) {
        return holders.get(digest(secret));
    }

    static Authentication holder(String name, String role) {
        return UsernamePasswordAuthenticationToken.authenticated(
                name, null, AuthorityUtils.createAuthorityList("ROLE_" + role));
    }

    private static ByteBuffer digest(String secret) {
        try {
            return ByteBuffer.wrap(
                    MessageDigest.getInstance("SHA-256").digest(secret.getBytes(StandardCharsets.UTF_8)));
        } catch (NoSuchAlgorithmException everyJavaHasIt) {
            throw new IllegalStateException(everyJavaHasIt);
        }
    }
}
