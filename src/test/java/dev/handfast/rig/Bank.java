package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import tools.jackson.databind.JsonNode;

/**
 * The service on its shards, which are named a, b, c and so on, and hold a million accounts each. The bank remembers
 * every account that is opened and every answer that is given through it, so that it can check them all.
 */
public final class Bank implements AutoCloseable {

    private static final long ACCOUNTS_PER_SHARD = 1_000_000;

    private final List<Shard> shards;
    private final ServiceProcess service;
    private final Books books = new Books();
    private final AtomicLong accounts = new AtomicLong();

    private Bank(List<Shard> shards, ServiceProcess service) {
        this.shards = shards;
        this.service = configure(service);
    }

    /** A bank that has not been started, on new databases, one on each of the first shared servers. */
    public static Bank onPostgres(int shards) {
        return on(IntStream.range(0, shards).mapToObj(PostgresServer::shared).toArray(PostgresServer[]::new));
    }

    /** A bank that has not been started, on a new database on each of these servers. */
    public static Bank on(PostgresServer... servers) {
        return new Bank(
                IntStream.range(0, servers.length)
                        .mapToObj(index -> Shard.create(Character.toString('a' + index), servers[index]))
                        .toList(),
                new ServiceProcess());
    }

    /** A bank that has not been started, on these shards, which it will close. */
    public static Bank of(Shard... shards) {
        return new Bank(List.of(shards), new ServiceProcess());
    }

    /** A bank that has not been started, on the two H2 files that the service uses by default. */
    public static Bank onH2(ServiceProcess service) {
        return new Bank(List.of(), service);
    }

    /** See {@link ServiceProcess#inThisJvm}. */
    public Bank inThisJvm() {
        service.inThisJvm();
        return this;
    }

    /** Gives a service this bank's databases and ranges. */
    public ServiceProcess configure(ServiceProcess instance) {
        for (Shard shard : shards) {
            long first = firstAccount(shard.name());
            instance.database(shard.name(), shard.url(), shard.server().password())
                    .set(
                            "handfast.ledger.ranges." + shard.name(),
                            Math.max(first, 1) + "-" + (first + ACCOUNTS_PER_SHARD - 1));
        }
        return instance;
    }

    /** Lifts every fault, starts whatever is not running, and waits until every shard serves. */
    public Bank start() {
        for (Shard shard : shards) {
            shard.proxy().reset();
            shard.server().start();
        }
        service.start();
        awaitShards(service);
        return this;
    }

    public ServiceProcess service() {
        return service;
    }

    public ServiceClient client() {
        return service.client();
    }

    public List<Shard> shards() {
        return shards;
    }

    public Shard shard(String name) {
        return shards.get(name.charAt(0) - 'a');
    }

    /** Opens a new account on a shard, and returns its id. */
    public long open(String shard, long balance) {
        long id = firstAccount(shard) + accounts.incrementAndGet();
        client().openAccount(id, balance).expect(201);
        books.opened(id, balance);
        return id;
    }

    /** Opens an account whose statement has this many entries of 1, by SQL. The audit will not balance after that. */
    public long openWithHistory(String shard, int entries, String reference) {
        long id = firstAccount(shard) + accounts.incrementAndGet();
        shard(shard).query("""
                INSERT INTO ledger.account VALUES (%1$s, %2$s, 0, 0, %2$s, 'EUR');
                INSERT INTO ledger.time_mark VALUES (%1$s, 0, 0, 1);
                INSERT INTO ledger.entry SELECT %1$s, n, 1, n, 1, timestamptz '2020-01-01Z' + n * interval '1 s', 0, 'old-' || n, '%3$s'
                FROM generate_series(1, %2$s) n""".formatted(id, entries, reference));
        return id;
    }

    /** A transfer of 30 between two new accounts of 100, which has not been sent. */
    public Transfer newTransfer(String fromShard, String toShard) {
        return Transfer.of(open(fromShard, 100), open(toShard, 100), 30);
    }

    public Answer send(Transfer transfer) {
        return sendAsync(transfer).join();
    }

    public CompletableFuture<Answer> sendAsync(Transfer transfer) {
        return sendAsync(transfer, service);
    }

    public CompletableFuture<Answer> sendAsync(Transfer transfer, ServiceProcess instance) {
        CompletableFuture<Answer> answer = instance.client().sendAsync(transfer);
        books.sent(transfer, answer);
        return answer;
    }

    /** Whether the first payer's statement shows the transfer. */
    public boolean isApplied(Transfer transfer) {
        return Books.isApplied(transfer, client());
    }

    /**
     * Waits for recovery to leave nothing in doubt or prepared. Then requires that each transfer is on all of its shards
     * or on none, that each success was applied once and no refusal at all, and that every balance follows from those.
     */
    public void assertClean() {
        assertClean(service);
    }

    public void assertClean(ServiceProcess instance) {
        books.awaitAnswers();
        Wait.untilAsserted("recovery has finished", () -> {
            JsonNode inDoubt = instance.client().inDoubt();
            assertThat(inDoubt.required("unreachable")).as("unreachable").isEmpty();
            assertThat(inDoubt.required("transactions")).as("in doubt").isEmpty();
            for (Shard shard : shards) {
                assertThat(shard.prepared()).as("prepared on " + shard.name()).isEmpty();
            }
        });
        awaitShards(instance);
        books.check(instance.client());
    }

    private void awaitShards(ServiceProcess instance) {
        List<String> names = shards.isEmpty()
                ? List.of("a", "b")
                : shards.stream().map(Shard::name).toList();
        for (String name : names) {
            String path = "/accounts/" + (firstAccount(name) + 1);
            Wait.untilAsserted(
                    "shard " + name + " serves",
                    () -> instance.client().get(path).expect(200, 404));
        }
    }

    private static long firstAccount(String shard) {
        return (shard.charAt(0) - 'a') * ACCOUNTS_PER_SHARD;
    }

    @Override
    public void close() {
        service.close();
        shards.forEach(Shard::close);
    }
}
