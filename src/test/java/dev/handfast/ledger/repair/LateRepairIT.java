package dev.handfast.ledger.repair;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import org.junit.jupiter.api.Test;

/** An instance with a file log of its own does not know of the damage, and acts before the repair. */
class LateRepairIT {

    @Test
    @Slow
    void aRefundThatWasMadeAgainIsNamedByTheRepairAndTheAudit() {
        try (Bank bank = Bank.onPostgres(2).inThisJvm().start();
                ServiceProcess other = bank.configure(new ServiceProcess().inThisJvm())) {
            ServiceClient client = bank.client();
            Shard b = bank.shard("b");
            String sale = client.send(Transfer.of(bank.open("b", 100), bank.open("a", 100), 50))
                    .expect(201)
                    .text("id");
            Fault commit = b.proxy().every(CommitPoint.COMMIT).cut();
            client.reverse(sale, 30).join().expect(202);
            b.query("ROLLBACK PREPARED '" + b.prepared().get(0) + "'");
            commit.release();
            Wait.until(
                    "it is listed",
                    () -> client.inDoubt().at("/transactions/0/repairable").asBoolean(false));
            other.start().client().reverse(sale, 50).join().expect(201);

            String path =
                    "/ops/in-doubt/" + client.inDoubt().at("/transactions/0/id").asString() + "/repair";
            assertThat(client.post(path, "{\"reason\": \"r\"}").expect(200).body())
                    .contains("Transfer " + sale + " was refunded again meanwhile");
            assertThat(client.get("/ops/audit").json().required("problems").toString())
                    .contains(sale);
        }
    }
}
