package dev.handfast.spring;

import dev.handfast.SetupException;
import dev.handfast.commit.Protocol;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.recovery.BrokerNode;
import java.nio.file.Path;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.Bindable;
import org.springframework.boot.context.properties.bind.Binder;
import org.springframework.boot.context.properties.bind.DefaultValue;
import org.springframework.boot.convert.DurationStyle;
import org.springframework.core.env.Environment;

/**
 * The resource manager's settings.
 *
 * @param enabled Whether Handfast runs. Without it, Spring Boot behaves as if the dependency were absent.
 * @param databases The databases, by a name of your choice.
 * @param dataDir Folder for the decision log. It must outlive the process, and belong to this process alone.
 * @param transactionTimeout Time allowed to a transaction that sets no timeout of its own. If it is not set, spring.transaction.default-timeout is used.
 * @param recoveryInterval Time between scans for in-doubt branches.
 * @param receiptRetention How long a receipt is kept after its transaction has ended everywhere.
 * @param protocol The commit protocol of new transactions. It may change while others are in doubt.
 * @param log Where decisions are kept.
 * @param decidingDatabase Name of the database whose own commit is the decision. It needs no XA, and there is then no log.
 * @param serializable Whether transactions that ask for SERIALIZABLE are so within each database, or across all of them.
 * @param lostBrokers Names of brokers' nodes that are gone for good, as the in-doubt list shows them. Nothing waits for them any more.
 * @param unmanagedDataSources Names of DataSource beans that take no part in transactions on purpose, and need no warning.
 */
@ConfigurationProperties("handfast")
record HandfastProperties(
        @DefaultValue("true") boolean enabled,
        @DefaultValue Map<String, DatabaseProperties> databases,
        @DefaultValue("data") String dataDir,
        @DefaultValue("10s") Duration transactionTimeout,
        @DefaultValue("1s") Duration recoveryInterval,
        @DefaultValue("10m") Duration receiptRetention,
        @DefaultValue("presumed-abort") Protocol protocol,
        @DefaultValue LogProperties log,
        @Nullable String decidingDatabase,
        @DefaultValue("local") Scope serializable,
        @DefaultValue List<String> lostBrokers,
        @DefaultValue List<String> unmanagedDataSources) {

    /** How far an isolation level reaches. */
    enum Scope {
        LOCAL,
        GLOBAL
    }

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
     * @param poolSize Most connections for transactions, 16 unless set. Recovery has a few more.
     * @param primary Whether its DataSource is the one that is injected when none is named.
     * @param witness Whether it holds only the shared log. It then needs no prepared transactions, and may be replaced.
     * @param xaDataSourceClass For a product that Handfast has no dialect for: the XADataSource class of its driver.
     * @param properties Properties of the driver, or bean properties of that class.
     * @param hikari The other settings of its HikariCP pool.
     */
    record DatabaseProperties(
            @Nullable String url,
            @Nullable String username,
            @Nullable String password,
            @Nullable Integer poolSize,
            @DefaultValue("false") boolean primary,
            @DefaultValue("false") boolean witness,
            @Nullable String xaDataSourceClass,
            @DefaultValue Map<String, String> properties,
            @DefaultValue Map<String, String> hikari) {

        static final DatabaseProperties NONE =
                new DatabaseProperties(null, null, null, null, false, false, null, Map.of(), Map.of());

        @Override
        public String toString() {
            return "a database";
        }
    }

    static final String TIMEOUT = "handfast.transaction-timeout";
    static final String SPRINGS_TIMEOUT = "spring.transaction.default-timeout";

    /** For use before there are beans. */
    static Map<String, DatabaseProperties> bindDatabases(Environment environment) {
        return Binder.get(environment)
                .bind("handfast.databases", Bindable.mapOf(String.class, DatabaseProperties.class))
                .orElseGet(Map::of);
    }

    /** Spring Boot takes a bare number for seconds, and one that is not positive for no timeout. */
    static Optional<Duration> springsTimeout(Binder binder) {
        return Optional.ofNullable(binder.bind(SPRINGS_TIMEOUT, String.class).orElse(null))
                .filter(text -> !text.isBlank())
                .map(text -> DurationStyle.detectAndParse(text, ChronoUnit.SECONDS))
                .filter(time -> time.toSeconds() > 0);
    }

    Path dataFolder() {
        if (dataDir.isBlank()) {
            throw new SetupException("handfast.data-dir is empty.", "Name a folder, or leave the setting out.");
        }
        return Path.of(dataDir);
    }

    Databases.Timing timing(Binder binder) {
        Optional<Duration> springs =
                binder.bind(TIMEOUT, Duration.class).isBound() ? Optional.empty() : springsTimeout(binder);
        String timeoutSetting = springs.isPresent() ? SPRINGS_TIMEOUT : TIMEOUT;
        return new Databases.Timing(
                within(timeoutSetting, springs.orElse(transactionTimeout), Duration.ofMillis(100)),
                within("handfast.recovery-interval", recoveryInterval, Duration.ofMillis(10)),
                within("handfast.receipt-retention", receiptRetention, Duration.ofSeconds(1)));
    }

    /** Empty where a log decides. */
    Optional<String> deciding() {
        return Optional.ofNullable(decidingDatabase).map(String::strip).filter(name -> !name.isEmpty());
    }

    /** @param candidates all databases but the witnesses */
    void checkDeciding(List<String> candidates) {
        deciding().ifPresent(name -> {
            if (!log.databases().isEmpty()) {
                throw new SetupException(
                        "handfast.deciding-database and handfast.log.databases are both set, and only one can decide.",
                        "Remove one of them.");
            }
            if (protocol != Protocol.PRESUMED_ABORT) {
                throw new SetupException(
                        "handfast.protocol is presumed-commit, and a deciding database presumes nothing.",
                        "Remove handfast.protocol or handfast.deciding-database.");
            }
            if (!candidates.contains(name)) {
                throw new SetupException(
                        "handfast.deciding-database is \"%s\", and the databases that take part in transactions are %s."
                                .formatted(name, candidates),
                        "Name one of those. That of spring.datasource.url is called \"default\".");
            }
        });
    }

    Set<Long> lostNodes() {
        return lostBrokers.stream().map(HandfastProperties::nodeId).collect(Collectors.toSet());
    }

    private static long nodeId(String name) {
        if (!name.matches(BrokerNode.NAME_PREFIX + "[0-9a-f]{16}")) {
            throw new SetupException(
                    "handfast.lost-brokers has \"%s\", which is not the name of a broker's node.".formatted(name),
                    "Copy it from the in-doubt list or from health: \"broker-\" and 16 hexadecimal digits.");
        }
        return HexFormat.fromHexDigitsToLong(name.substring(BrokerNode.NAME_PREFIX.length()));
    }

    void checkLogDatabases(List<DatabaseSettings> all) {
        List<String> names = log.databases();
        List<DatabaseSettings> found = all.stream()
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
    }

    private static Duration within(String setting, Duration value, Duration least) {
        if (value.compareTo(least) < 0 || value.compareTo(TransactionLimits.LONGEST) > 0) {
            throw new SetupException(
                    "%s is %s ms.".formatted(setting, value.toMillis()),
                    "Set it between %sms and 7d, with its unit, such as 10s.".formatted(least.toMillis()));
        }
        return value;
    }
}
