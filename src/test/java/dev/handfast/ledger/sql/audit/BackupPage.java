package dev.handfast.ledger.sql.audit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.Shard;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.Pattern;
import org.springframework.util.FileSystemUtils;
import tools.jackson.databind.JsonNode;

/** Does what docs/backup.md says, with the very commands and settings that it shows. */
final class BackupPage {

    private static final String NAME = "night-2027-03-01";

    private BackupPage() {}

    /** The code block that begins with this text. */
    static String block(String beginning) throws IOException {
        return Pattern.compile("(?s)```\\w*\n(.*?)\n *```")
                .matcher(Files.readString(Path.of("docs/backup.md")))
                .results()
                .map(block -> block.group(1).stripIndent())
                .filter(block -> block.startsWith(beginning))
                .findFirst()
                .orElseThrow();
    }

    static void takeBaseBackups(Bank bank, String copy) {
        for (Shard shard : bank.shards()) {
            shard.server().stop();
            shard.server().saveCopy(copy);
            shard.server().start();
        }
    }

    /** Steps 1 to 5. A shared log is taken to be on shard a. */
    static void restore(Bank bank, String copy, JsonNode checkpoint) throws IOException {
        String name = checkpoint.required("name").asString();
        bank.service().stop();
        for (Shard shard : bank.shards()) {
            String settings = block("restore_command").replace("/path/to/archive", "../archive");
            if (checkpoint.required("kind").asString().equals("TIMED")) {
                String time =
                        checkpoint.requiredAt("/restorePoints/" + shard.name()).asString();
                String target = block("recovery_target_time").replaceFirst("'.*'", "'" + time + "'");
                settings = settings.replaceFirst("\n.*", "\n" + target);
            }
            shard.server().recover(copy, settings.replace(NAME, name));
            shard.server()
                    .shell(
                            "grep -v ^recovery_target data/postgresql.auto.conf > kept && cat kept > data/postgresql.auto.conf");
            assertThat(shard.prepared()).isEmpty();
            assertThat(shard.query(block("SELECT name").replace(NAME, name))).containsExactly(name);
        }
        FileSystemUtils.deleteRecursively(LogFiles.folder(bank.service()));
        bank.shard("a").query("DROP SCHEMA IF EXISTS handfast_log CASCADE");
    }
}
