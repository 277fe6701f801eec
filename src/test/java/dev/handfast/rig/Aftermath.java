package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

/** What must hold after every crash, once everything runs again. */
public final class Aftermath {

    private Aftermath() {}

    /** Recovery alone ends the transfer as it was decided, and a retry under its key leaves it applied once. */
    public static void assertRecovers(Bank bank, Transfer transfer, boolean decided) {
        bank.assertClean();
        assertThat(bank.isApplied(transfer)).as("applied before the retry").isEqualTo(decided);

        Answer retry = bank.send(transfer).expect(201);

        assertThat(retry.isReplay()).as("the retry is a replay").isEqualTo(decided);
        bank.assertClean();
    }
}
