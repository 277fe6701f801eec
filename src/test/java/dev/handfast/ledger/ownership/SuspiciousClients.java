package dev.handfast.ledger.ownership;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.LongPredicate;

/** Clients that open, read and pay on any instance, and note each answer that contradicts one they had before asking. */
final class SuspiciousClients implements AutoCloseable {

    private static final long OPENING_BALANCE = 1_000_000;

    private final List<ServiceClient> instances;
    private final List<Long> ids;
    private final LongPredicate mayOpen;
    private final Set<Long> opened = ConcurrentHashMap.newKeySet();
    private final List<Transfer> sent = Collections.synchronizedList(new ArrayList<>());

    /** The status and the id of each key's outcome. */
    private final Map<Transfer, String> outcomes = new ConcurrentHashMap<>();

    private final Queue<String> falsehoods = new ConcurrentLinkedQueue<>();
    private final AtomicLong steps = new AtomicLong();
    private final List<CompletableFuture<Void>> threads = new ArrayList<>();
    private final ReadWriteLock turns = new ReentrantReadWriteLock(true);
    private volatile boolean running = true;

    SuspiciousClients(List<ServiceClient> instances, List<Long> ids, LongPredicate mayOpen) {
        this.instances = instances;
        this.ids = ids;
        this.mayOpen = mayOpen;
        for (int seed = 0; seed < 3; seed++) {
            Random random = new Random(seed);
            threads.add(CompletableFuture.runAsync(() -> run(random), work -> new Thread(work, "client").start()));
        }
    }

    void awaitProgress() {
        long before = steps.get();
        Wait.until("the clients get on", () -> steps.get() > before + 60 || !falsehoods.isEmpty());
        assertThat(falsehoods).isEmpty();
    }

    private void run(Random random) {
        while (running) {
            turns.readLock().lock();
            try {
                step(instances.get(random.nextInt(instances.size())), random);
            } finally {
                turns.readLock().unlock();
            }
            steps.incrementAndGet();
            // They must leave the processors to an instance that is starting.
            LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(40));
        }
    }

    private void step(ServiceClient client, Random random) {
        long id = ids.get(random.nextInt(ids.size()));
        long other = ids.get(random.nextInt(ids.size()));
        int kind = random.nextInt(10);
        if (kind <= 1 && mayOpen.test(id)) {
            open(client, id);
        } else if (kind <= 2) {
            boolean exists = opened.contains(id);
            Answer answer = client.get("/accounts/" + id);
            require(!exists || answer.status() != 404, id, answer);
        } else if (kind <= 6 && !sent.isEmpty()) {
            pay(client, sent.get(random.nextInt(sent.size())));
        } else if (id != other) {
            Transfer transfer = Transfer.of(id, other, 1);
            sent.add(transfer);
            pay(client, transfer);
        }
    }

    private void open(ServiceClient client, long id) {
        boolean exists = opened.contains(id);
        Answer answer = client.openAccount(id, OPENING_BALANCE);
        require(!exists || !Set.of(201, 400, 409).contains(answer.status()), id, answer);
        if (answer.status() == 200 || answer.status() == 201) {
            opened.add(id);
        }
    }

    private void pay(ServiceClient client, Transfer transfer) {
        Transfer.Leg leg = transfer.legs().get(0);
        boolean bothExist = opened.contains(leg.from()) && opened.contains(leg.to());
        String known = outcomes.get(transfer);
        if (known != null) {
            Answer found = client.get("/transfers/" + known.substring(4));
            require(found.status() != 404, transfer, found);
        }
        Answer answer = client.send(transfer);
        require(
                answer.status() != 500 && (answer.status() != 422 || answer.isReplay() || !bothExist),
                transfer,
                answer);
        if (answer.status() == 422 && answer.text("id").isEmpty()) {
            // No shard owns the payer's id, so none can store the refusal. That is true only until one does.
            require(known == null, transfer, answer);
        } else if (answer.isSuccess() || answer.status() == 422) {
            String outcome = (answer.isSuccess() ? "201 " : "422 ") + answer.text("id");
            require(outcomes.computeIfAbsent(transfer, unused -> outcome).equals(outcome), transfer, answer);
        }
    }

    private void require(boolean holds, Object subject, Answer answer) {
        if (!holds || answer.status() == 500) {
            falsehoods.add(subject + " got " + answer);
        }
    }

    /** Sends every key once more, and requires the balances that the outcomes add up to. */
    void pauseAndCheckTheBooks(ServiceClient client) {
        turns.writeLock().lock();
        try {
            Wait.untilAsserted("the books balance", client::audit);
            checkTheBooks(client);
        } finally {
            turns.writeLock().unlock();
        }
    }

    private void checkTheBooks(ServiceClient client) {
        ids.forEach(id -> open(client, id));
        Map<Long, Long> balances = new HashMap<>();
        for (Transfer transfer : sent) {
            pay(client, transfer);
            if (outcomes.get(transfer).startsWith("201")) {
                balances.merge(transfer.legs().get(0).from(), -1L, Long::sum);
                balances.merge(transfer.legs().get(0).to(), 1L, Long::sum);
            }
        }
        assertThat(falsehoods).isEmpty();
        assertThat(outcomes.values().stream().map(outcome -> outcome.substring(0, 3)))
                .contains("201", "422");
        balances.forEach((id, change) -> assertThat(client.balance(id)).isEqualTo(OPENING_BALANCE + change));
    }

    @Override
    public void close() {
        running = false;
        threads.forEach(CompletableFuture::join);
    }
}
