package dev.handfast.spring;

import dev.handfast.SetupException;
import dev.handfast.commit.Protocol;
import dev.handfast.jdbc.DatabaseSettings;
import dev.handfast.jdbc.Databases;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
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
 */
@ConfigurationProperties("handfast")
record HandfastProperties(
        @DefaultValue Map<String, DatabaseProperties> databases,
        @DefaultValue("data") String dataDir,
        @DefaultValue("10s") Duration transactionTimeout,
        @DefaultValue("1s") Duration recoveryInterval,
        @DefaultValue("10m") Duration receiptRetention,
        @DefaultValue("presumed-abort") Protocol protocol) {

    /**
     * One database.
     *
     * @param url JDBC URL.
     * @param username User to connect as. Keep it the same across restarts, since only it can end its branches.
     * @param password That user's password.
     * @param poolSize Most connections for transactions. Recovery has a few more.
     * @param primary Whether its DataSource is the one that is injected when none is named.
     * @param xaDataSourceClass For a product that Handfast has no dialect for: the XADataSource class of its driver.
     * @param properties Bean properties to set on that class.
     */
    record DatabaseProperties(
            @Nullable String url,
            @Nullable String username,
            @Nullable String password,
            @DefaultValue("16") int poolSize,
            @DefaultValue("false") boolean primary,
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
                database.properties());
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
