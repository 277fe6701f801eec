package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceProcess;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A bank that holds money is started wrongly, in one way after another. */
class StartRefusalIT {

    private static final String WRONG_PASSWORD = "not-the-password";

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2).inThisJvm();

    @AutoClose
    private final ServiceProcess wrong = onTheBanksLog().inThisJvm();

    @BeforeAll
    static void moveMoneyAndStop() {
        BANK.send(BANK.start().newTransfer("a", "b")).expect(201);
        BANK.service().terminate();
    }

    @AfterAll
    static void noRefusalHasDoneHarm() {
        BANK.send(BANK.start().newTransfer("b", "a")).expect(201);
        BANK.assertClean();
    }

    @Test
    void overlappingRanges() {
        wrong.set("handfast.ledger.ranges.a", "1-1000005");

        assertRefused("overlap", "handfast.ledger.ranges");
    }

    @Test
    void aDecidingDatabase() {
        wrong.set("handfast.deciding-database", "a");

        assertRefused("handfast.deciding-database", "handfast.log.databases");
    }

    @Test
    void aRangeWithNoDatabase() {
        wrong.set("handfast.ledger.ranges.c", "2000000-2999999");

        assertRefused("handfast.ledger.ranges.c", "handfast.databases.c");
    }

    @Test
    void rangesThatGiveStoredAccountsToAnotherShard() {
        wrong.set("handfast.ledger.ranges.a", "1-1499999").set("handfast.ledger.ranges.b", "1500000-1999999");

        assertRefused("1000000-1499999", "handfast.ledger.ranges.a", "Stored: a=1-999999 b=1000000-1999999");
    }

    @Test
    void swappedShardUrls() {
        wrong.set("handfast.databases.a.url", BANK.shard("b").url());
        wrong.set("handfast.databases.b.url", BANK.shard("a").url());

        assertRefused("swapped", "handfast.databases.");
    }

    @Test
    void aWrongPassword() {
        wrong.set("handfast.databases.b.password", WRONG_PASSWORD);

        assertRefused("\"b\"", "handfast.databases.b", "password");
    }

    @Test
    void aServerThatCannotPrepare() {
        try (PostgresServer server = PostgresServer.create(Map.of("max_prepared_transactions", "0"))) {
            wrong.database("c", server.url("postgres"), server.password());
            wrong.set("handfast.ledger.ranges.c", "2000000-2999999");

            assertRefused("\"c\"", "max_prepared_transactions is 0", "restart PostgreSQL");
        }
    }

    /** A file stands in the way, because permissions would not stop a test that runs as root. */
    @Test
    void aLogFolderThatCannotBeWritten(@TempDir Path dataDir) throws IOException {
        Path log = Files.createFile(dataDir.resolve("log"));
        wrong.set("handfast.data-dir", dataDir.toString());

        assertRefused(log.toString(), "handfast.data-dir");
    }

    @Test
    void aSecondProcessOnTheSameLog() {
        BANK.start();
        try (ServiceProcess second = onTheBanksLog()) {
            assertRefused(
                    second, "process", BANK.service().dataDir().resolve("log").toString());

            BANK.send(BANK.newTransfer("a", "b")).expect(201);
        } finally {
            BANK.service().terminate();
        }
    }

    private static ServiceProcess onTheBanksLog() {
        return BANK.configure(new ServiceProcess())
                .set("handfast.data-dir", BANK.service().dataDir().toString());
    }

    private void assertRefused(String... words) {
        assertRefused(wrong, words);
    }

    private static void assertRefused(ServiceProcess service, String... words) {
        String output = service.refusal();

        assertThat(output)
                .contains("APPLICATION FAILED TO START")
                .doesNotContain("\tat ", PostgresServer.PASSWORD, WRONG_PASSWORD);
        String report = output.substring(output.indexOf("APPLICATION FAILED TO START"));
        assertThat(report).contains("Action:").contains(words);
        assertThat(report.lines().filter(line -> !line.isBlank())).hasSizeLessThanOrEqualTo(10);
    }
}
