package dev.handfast.soak;

import dev.handfast.rig.FeedReader;
import dev.handfast.rig.Folders;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import tools.jackson.databind.JsonNode;
import tools.jackson.databind.json.JsonMapper;

/** Runs a {@link FeedConsumer}, kills it now and then, and in the end holds its journal to the shards. */
final class FeedJudge implements AutoCloseable {
    private final Cluster cluster;
    private final Counts counts;
    private final Path journal = Folders.temporary("feed").resolve("journal");
    private Process consumer;

    FeedJudge(Cluster cluster, Counts counts) throws IOException {
        this.cluster = cluster;
        this.counts = counts;
        Files.createFile(journal);
        start();
    }

    private void start() {
        List<String> command = new ArrayList<>(List.of(
                ProcessHandle.current().info().command().orElseThrow(),
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC",
                "-Xmx128m",
                "-cp",
                System.getProperty("java.class.path"),
                FeedConsumer.class.getName(),
                journal.toString()));
        cluster.instances().forEach(instance -> command.add(String.valueOf(instance.port())));
        try {
            consumer = new ProcessBuilder(command).inheritIO().start();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    void restart() {
        if (!consumer.isAlive()) {
            Judge.violation(counts, "The feed's consumer ended by itself");
        }
        consumer.destroyForcibly().onExit().join();
        counts.add("faults: SIGKILL for the feed's consumer");
        start();
    }

    /** Once nothing is written any more. What the consumer has not reached is read from where it stands. */
    void check() throws IOException {
        consumer.destroyForcibly().onExit().join();
        Map<Long, Long> balances = new HashMap<>();
        Map<Long, List<String>> paid = new HashMap<>();
        Set<String> ids = new HashSet<>();
        Consumer<JsonNode> take = event -> {
            counts.add("feed: " + event.required("type").asString());
            if (!ids.add(event.required("id").asString())) {
                Judge.violation(counts, "The feed gave twice " + event);
            } else if (event.required("type").asString().equals("account.opened")) {
                balances.merge(
                        event.at("/account/id").asLong(),
                        event.at("/account/openingBalance").asLong(),
                        Long::sum);
            } else if (event.has("transfer")) {
                paid.computeIfAbsent(event.at("/transfer/legs/0/from").asLong(), payer -> new ArrayList<>())
                        .add(event.at("/transfer/id").asString());
                for (JsonNode leg : event.at("/transfer/legs")) {
                    balances.merge(
                            leg.required("from").asLong(),
                            -leg.required("amount").asLong(),
                            Long::sum);
                    balances.merge(
                            leg.required("to").asLong(), leg.required("amount").asLong(), Long::sum);
                }
            }
        };
        String cursor = "";
        try (BufferedReader lines = Files.newBufferedReader(journal)) {
            // The last line may be torn, and is read again.
            String line = lines.readLine();
            for (String next = lines.readLine(); next != null; line = next, next = lines.readLine()) {
                cursor = line.substring(0, line.indexOf(' '));
                JsonMapper.shared()
                        .readTree(line.substring(cursor.length()))
                        .required("events")
                        .forEach(take);
            }
        }
        List<JsonNode> rest =
                new FeedReader(cursor).readAll(cluster.instances().get(0).client());
        rest.forEach(take);
        counts.add("feed: events that the consumer had not reached at the end", rest.size());
        compare(balances, paid);
    }

    private void compare(Map<Long, Long> balances, Map<Long, List<String>> paid) {
        for (Cluster.Database shard : cluster.shards()) {
            String query =
                    "SELECT concat_ws(' ', id, balance, (SELECT string_agg(transfer_id, ' ' ORDER BY seq) FROM ledger.entry WHERE account = id AND leg = 0 AND amount < 0)) FROM ledger.account";
            for (String row : shard.server().query(shard.database(), query)) {
                List<String> words = List.of(row.split(" "));
                long id = Long.parseLong(words.get(0));
                if (!Long.valueOf(words.get(1)).equals(balances.remove(id))
                        || !words.subList(2, words.size()).equals(paid.getOrDefault(id, List.of()))) {
                    Judge.violation(
                            counts,
                            "The feed does not give the balance of account " + id + ", or its payments in their order");
                }
                counts.add("feed: balances rebuilt");
            }
        }
        balances.keySet()
                .forEach(id -> Judge.violation(counts, "The feed tells of account " + id + ", which no shard has"));
    }

    @Override
    public void close() {
        consumer.destroyForcibly().onExit().join();
        Folders.delete(journal.getParent());
    }
}
