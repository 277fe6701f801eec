package dev.handfast.jdbc.dialect;

import com.zaxxer.hikari.HikariConfig;
import dev.handfast.SetupException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import javax.transaction.xa.XAException;
import org.jspecify.annotations.Nullable;

/**
 * How to reach one database.
 *
 * @param prefix where its settings stand, such as {@code handfast.databases.a}
 * @param url empty if the properties of an XADataSource say it all
 * @param timeout the default transaction timeout
 * @param properties for the driver
 * @param lenient whether a property that the driver does not know gets a warning, instead of stopping the start
 * @param prepares whether it can be asked to prepare, which a witness or a lone database never is, and a deciding one only under a guard
 * @param decides whether it is the deciding database
 * @param global whether its serializable branches are to be in one order with those of the other databases
 * @param pool applies the pool's other settings
 */
public record DatabaseSettings(
        String name,
        String prefix,
        String url,
        @Nullable String username,
        @Nullable String password,
        int poolSize,
        Duration timeout,
        @Nullable String xaDataSourceClass,
        Map<String, String> properties,
        boolean lenient,
        boolean witness,
        boolean prepares,
        boolean decides,
        boolean global,
        Consumer<HikariConfig> pool) {

    private static final Pattern URL_SECRET =
            Pattern.compile("(?i)(password=)[^&;\\s\"]*|(//[^/@:\\s]*:)[^@\\s]*(?=@)");

    /** One line about a failure, fit for a log or an answer. Drivers like to quote the URL, password and all. */
    public String explain(Throwable failure) {
        Throwable cause = failure instanceof XAException && failure.getCause() != null ? failure.getCause() : failure;
        String line = String.valueOf(cause.getMessage()).lines().findFirst().orElse("");
        return "Database \"%s\": %s".formatted(name, URL_SECRET.matcher(line).replaceAll("$1$2***"));
    }

    /** Passes on each property as the driver spells it, and returns those that it does not list. */
    Set<String> addProperties(List<String> driversNames, BiConsumer<String, String> property) {
        Set<String> unknown = new TreeSet<>();
        properties.forEach((given, value) -> {
            Optional<String> known = driversNames.stream()
                    .filter(given.replace("-", "")::equalsIgnoreCase)
                    .findAny();
            if (known.isEmpty()) {
                unknown.add(given);
            }
            property.accept(known.orElse(given), value);
        });
        return unknown;
    }

    /** Returns the warning for properties that the driver would ignore, unless they stop the start. */
    List<String> unknownProperties(Set<String> unknown) {
        String problem = "The driver of database \"%s\" has no property %s.".formatted(name, new TreeSet<>(unknown));
        if (!unknown.isEmpty() && !lenient) {
            throw new SetupException(problem, "Correct %s.properties by the driver's manual.".formatted(prefix));
        }
        return unknown.isEmpty() ? List.of() : List.of(problem);
    }

    /** Passes on the user and the password, where they are set, under JDBC's names for them. */
    void addLogin(BiConsumer<String, String> property) {
        if (username != null) {
            property.accept("user", username);
        }
        if (password != null) {
            property.accept("password", password);
        }
    }

    /** The other way out for a database that cannot prepare. */
    String adviceToDecide() {
        return " Or, in an application, set handfast.deciding-database=%s: that one database never prepares."
                .formatted(name);
    }

    public SetupException cannotOrder(String reason) {
        return new SetupException(
                "handfast.serializable is global, and database \"%s\" cannot keep that promise: %s."
                        .formatted(name, reason),
                "Move its data to a server that can, or set handfast.serializable=local.");
    }

    public boolean isInMemory() {
        return url.matches("jdbc:h2:((tcp|ssl)://[^/]*/)?mem:.*");
    }

    /** Leaves out the URL and the password. */
    @Override
    public String toString() {
        return name;
    }
}
