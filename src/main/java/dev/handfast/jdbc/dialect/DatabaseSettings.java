package dev.handfast.jdbc.dialect;

import java.time.Duration;
import java.util.Map;
import java.util.regex.Pattern;
import javax.transaction.xa.XAException;
import org.jspecify.annotations.Nullable;

/**
 * How to reach one database.
 *
 * @param url empty if the properties of an XADataSource say it all
 * @param timeout the default transaction timeout, which also bounds lock waits and silences
 */
public record DatabaseSettings(
        String name,
        String url,
        @Nullable String username,
        @Nullable String password,
        int poolSize,
        Duration timeout,
        @Nullable String xaDataSourceClass,
        Map<String, String> properties,
        boolean witness) {

    private static final Pattern URL_SECRET =
            Pattern.compile("(?i)(password=)[^&;\\s\"]*|(//[^/@:\\s]*:)[^@\\s]*(?=@)");

    /** One line about a failure, fit for a log or an answer. Drivers like to quote the URL, password and all. */
    public String explain(Throwable failure) {
        Throwable cause = failure instanceof XAException && failure.getCause() != null ? failure.getCause() : failure;
        String line = String.valueOf(cause.getMessage()).lines().findFirst().orElse("");
        return "Database \"%s\": %s".formatted(name, URL_SECRET.matcher(line).replaceAll("$1$2***"));
    }

    /** Leaves out the URL and the password. */
    @Override
    public String toString() {
        return name;
    }
}
