package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Load;
import dev.handfast.rig.PgBouncer;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import java.io.IOException;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

/** PgBouncer stands between the service and each server. The proxies of the bank stand behind it. */
@Slow
class PoolerIT {

    @AutoClose
    private final Bank bank = Bank.onPostgres(2);

    @Test
    void inSessionModeTheServiceCommitsRecoversAndAddsIds() throws IOException {
        try (PgBouncer a = before("a", "session");
                PgBouncer b = before("b", "session")) {
            bank.service()
                    .set("handfast.databases.a.url", a.url(bank.shard("a").database()))
                    .set("handfast.databases.b.url", b.url(bank.shard("b").database()))
                    .set("handfast.log.databases", "a");
            try (Load load = new Load(bank.start())) {
                load.awaitProgress();
                bank.client().audit();
                CommitPoint.Held held = load.reach(CommitPoint.BEFORE_COMMIT);
                bank.service().kill();
                held.loseEverywhere();
                bank.service().set("handfast.ledger.ranges.b", "1000000-2999999");
                bank.start();
                load.assertRecovers();
            }
            Wait.untilAsserted(
                    "the new ids are there",
                    () -> bank.client().openAccount(2_000_001, 0).expect(201));
            bank.service().kill();
        }
    }

    @Test
    void inTransactionModeTheStartIsRefused() throws IOException {
        try (PgBouncer b = before("b", "transaction")) {
            bank.service().set("handfast.databases.b.url", b.url(bank.shard("b").database()));

            assertThat(bank.service().refusal()).contains("\"b\" is behind a pooler", "pool_mode = session");
        }
    }

    private PgBouncer before(String shard, String poolMode) throws IOException {
        return new PgBouncer(bank.shard(shard).proxy().port(), poolMode);
    }
}
