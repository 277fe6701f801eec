package dev.handfast.spring;

import dev.handfast.SetupException;
import dev.handfast.commit.Protocol;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;

/**
 * The resource manager's settings.
 *
 * @param databases The databases, by a name of your choice.
 * @param dataDir Folder for the decision log. It must outlive the process, and belong to this process alone.
 * @param transactionTimeout Time allowed to a transaction that sets no timeout of its own.
 * @param recoveryInterval Time between scans for in-doubt branches.
 * @param receiptRetention How long a receipt is kept after its transaction has ended everywhere.
 * @param protocol The commit protocol of new transactions. It may change while others are in doubt.
 * @param log Where decisions are kept.
 */
@ConfigurationProperties("handfast")
record HandfastProperties(
        @DefaultValue Map<String, DatabaseProperties> databases,
        @DefaultValue("data") String dataDir,
        @DefaultValue("10s") Duration transactionTimeout,
        @DefaultValue("1s") Duration recoveryInterval,
        @DefaultValue("10m") Duration receiptRetention,
        @DefaultValue("presumed-abort") Protocol protocol,
        @DefaultValue LogProperties log) {

    /**
     * Where decisions are kept.
     *
     * @param databases Names of 1, 3 or 5 PostgreSQL databases that hold a log for any number of instances. With none, the log is a file.
     * @param abandonPrevious Whether to change logs although transactions of the previous one are still prepared.
     */
    record LogProperties(
            @DefaultValue List<String> databases,
            @DefaultValue("false") boolean abandonPrevious) {}

    /**
     * One database.
     *
     * @param url JDBC URL.
     * @param username User to connect as. Keep it the same across restarts, since only it can end its branches.
     * @param password That user's password.
     * @param poolSize Most connections for transactions. Recovery has a few more.
     * @param primary Whether its DataSource is the one that is injected when none is named.
     * @param witness Whether it holds only the shared log. It then needs no prepared transactions, and may be replaced.
     * @param xaDataSourceClass For a product that Handfast has no dialect for: the XADataSource class of its driver.
     * @param properties Bean properties to set on that class.
     */
    record DatabaseProperties(
            @Nullable String url,
            @Nullable String username,
            @Nullable String password,
            @DefaultValue("16") int poolSize,
            @DefaultValue("false") boolean primary,
            @DefaultValue("false") boolean witness,
            @Nullable String xaDataSourceClass,
            @DefaultValue Map<String, String> properties) {

        @Override
        public String toString() {
            return "a database";
        }
    }

    private static final Pattern NAME = Pattern.compile("[A-Za-z0-9][A-Za-z0-9_-]{0,62}");

    Path folder(String name) {
        if (dataDir.isBlank()) {
            throw new SetupException("handfast.data-dir is empty.", "Name a folder, or leave the setting out.");
        }
        return Path.of(dataDir, name);
    }

    Databases.Timing timing() {
        return new Databases.Timing(
                within("transaction-timeout", transactionTimeout, Duration.ofMillis(100)),
                within("recovery-interval", recoveryInterval, Duration.ofMillis(10)),
                within("receipt-retention", receiptRetention, Duration.ofSeconds(1)));
    }

    List<DatabaseSettings> databaseSettings() {
        if (databases.isEmpty()) {
            throw new SetupException("No database is configured.", "Set handfast.databases.NAME.url for each one.");
        }
        List<DatabaseSettings> all = new ArrayList<>();
        new TreeMap<>(databases).forEach((name, database) -> all.add(settings(name, database)));
        return all;
    }

    /** Empty for the file log. */
    List<DatabaseSettings> logDatabases() {
        List<String> names = log.databases();
        List<DatabaseSettings> found = databaseSettings().stream()
                .filter(one -> names.contains(one.name()) && one.url().startsWith("jdbc:postgresql:"))
                .toList();
        if (found.size() < names.size()) {
            throw new SetupException(
                    "handfast.log.databases is %s, and of those only %s are distinct PostgreSQL databases under handfast.databases."
                            .formatted(names, found),
                    "Name each once, and give each a jdbc:postgresql: URL. A witness is a database with no range.");
        }
        if (!Set.of(0, 1, 3, 5).contains(names.size())) {
            throw new SetupException(
                    "handfast.log.databases names %s databases.".formatted(names.size()),
                    "Name 1, 3 or 5. An even number survives no more failures than one fewer, so add a witness.");
        }
        if (!names.isEmpty() && protocol != Protocol.PRESUMED_ABORT) {
            throw new SetupException(
                    "handfast.protocol is presumed-commit, and the shared log uses presumed abort.",
                    "Remove handfast.protocol or handfast.log.databases.");
        }
        return found;
    }

    private DatabaseSettings settings(String name, DatabaseProperties database) {
        String prefix = "handfast.databases." + name;
        if (!NAME.matcher(name).matches()) {
            throw new SetupException(
                    prefix + " does not have a usable name.", "Use up to 63 letters, digits, hyphens and underscores.");
        }
        String url = Objects.requireNonNullElse(database.url(), "");
        if (database.xaDataSourceClass() == null && !database.properties().isEmpty()) {
            throw new SetupException(
                    prefix + ".properties is set without " + prefix + ".xa-data-source-class.",
                    "Put the driver's options into the URL.");
        }
        if (url.isBlank() && database.xaDataSourceClass() == null) {
            throw new SetupException(
                    prefix + ".url is missing.", "Set it, such as to jdbc:postgresql://HOST/DATABASE.");
        }
        if (database.poolSize() < 1 || database.poolSize() > 1_000) {
            throw new SetupException(
                    prefix + ".pool-size is " + database.poolSize() + ".", "Set it to a number from 1 to 1000.");
        }
        return new DatabaseSettings(
                name,
                url.strip(),
                database.username(),
                database.password(),
                database.poolSize(),
                timing().timeout(),
                database.xaDataSourceClass(),
                database.properties(),
                database.witness());
    }

    private static Duration within(String setting, Duration value, Duration least) {
        if (value.compareTo(least) < 0 || value.compareTo(Duration.ofDays(7)) > 0) {
            throw new SetupException(
                    "handfast.%s is %s ms.".formatted(setting, value.toMillis()),
                    "Set it between %sms and 7d, with its unit, such as 10s.".formatted(least.toMillis()));
        }
        return value;
    }
}
