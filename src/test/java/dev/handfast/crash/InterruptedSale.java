package dev.handfast.crash;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;

/** A capture and a reversal, each between two accounts of its own on two shards, for a crash to cut short. */
final class InterruptedSale {
    private static final String[] KEY = {"Idempotency-Key", "once"};

    private final ServiceClient client;
    private final long buyer;
    private final long seller;
    private final long refunded;
    private final long refunding;
    private final String sale;
    private final Answer hold;
    private final boolean expiring;

    /** The hold has six seconds to live if it is expiring. */
    InterruptedSale(ServiceClient client, long firstId, boolean expiring) {
        this.client = client;
        this.expiring = expiring;
        buyer = firstId;
        refunded = firstId + 1;
        seller = buyer + 1_000_000;
        refunding = refunded + 1_000_000;
        List.of(buyer, refunded, seller, refunding)
                .forEach(id -> client.openAccount(id, 100).expect(201));
        sale = client.send(Transfer.of(refunded, refunding, 50)).expect(201).text("id");
        hold = client.expiringHold(buyer, seller, 60, expiring ? 6 : 3_600).expect(201);
    }

    CompletableFuture<Answer> capture() {
        return client.capture(hold.text("id"), 40, KEY);
    }

    CompletableFuture<Answer> reverse() {
        return client.reverse(sale, 20, KEY);
    }

    /** While its capture is in doubt, nobody may be told that the hold has expired, or that its money is free. */
    void assertHeldPastItsDeadline() {
        awaitDeadline();
        assertThat(client.funds(buyer).get(2)).as("available").isEqualTo(40L);
    }

    void awaitDeadline() {
        if (expiring) {
            Wait.untilPast(hold.text("expiresAt"));
        }
    }

    /** Requires that each is whole or absent, and that a retry then pays once, unless the hold has expired. */
    void assertRecovered(boolean applied) {
        String status = applied ? "CAPTURED" : expiring ? "EXPIRED" : "HELD";
        assertThat(client.get("/holds/" + hold.text("id")).expect(200).text("status"))
                .isEqualTo(status);
        assertThat(client.get("/transfers/" + sale).expect(200).text("reversed"))
                .isEqualTo(applied ? "20" : "");
        assertThat(balances()).isEqualTo(applied ? List.of(60L, 140L, 70L, 130L) : List.of(100L, 100L, 50L, 150L));

        long paid = status.equals("EXPIRED") ? 0 : 40;
        assertThat(capture().join().expect(paid == 0 ? 422 : 201).isReplay()).isEqualTo(applied);
        assertThat(reverse().join().expect(201).isReplay()).isEqualTo(applied);
        assertThat(balances()).containsExactly(100 - paid, 100 + paid, 70L, 130L);
        assertThat(client.funds(buyer).get(1)).as("held").isZero();
        client.audit();
    }

    private List<Long> balances() {
        return Stream.of(buyer, seller, refunded, refunding)
                .map(client::balance)
                .toList();
    }
}
