package dev.handfast.ledger.model.transfers;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.AccountState;
import java.time.Instant;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Money that is reserved on the payer's account.
 *
 * @param placement the request that placed it, with the hold's id and time
 * @param number the {@linkplain AccountState#revision payer's revision} when it was placed
 * @param revision the same when it was last written
 * @param changed when it was placed, captured or ended
 * @param captured the sum of its captures
 * @param transferId that of its latest capture
 */
public record Hold(
        Transfer placement,
        long number,
        long revision,
        Status status,
        Instant changed,
        long captured,
        @Nullable String transferId) {

    /** A hold ends once. Its row seldom says {@code EXPIRED}, which follows from its payer's state. */
    public enum Status {
        HELD,
        CAPTURED,
        RELEASED,
        EXPIRED
    }

    /** As it is from its placement until it ends. */
    public static Hold placed(Transfer placement, long number) {
        return new Hold(placement, number, number, Status.HELD, placement.time(), 0, null);
    }

    public String id() {
        return placement.id();
    }

    public Leg leg() {
        return placement.request().legs().get(0);
    }

    /** What its captures have left, which is held for as long as it is open. */
    public long rest() {
        return leg().amount() - captured;
    }

    public Metadata metadata() {
        return placement.request().metadata();
    }

    public long lifetimeSeconds() {
        return Objects.requireNonNull(placement.request().purpose()).asked();
    }

    /** In microseconds since 1970. */
    public long deadline() {
        return lifetimeSeconds() == 0
                ? AccountState.NEVER
                : Micros.of(placement.time().plusSeconds(lifetimeSeconds()));
    }

    /** The same hold, but expired if its payer's state says so. */
    public Hold given(AccountState payer) {
        return status == Status.HELD && deadline() <= payer.expiredUntil()
                ? ended(revision, Status.EXPIRED, Micros.toInstant(deadline()))
                : this;
    }

    public Hold ended(long nextRevision, Status how, Instant when) {
        return new Hold(placement, number, nextRevision, how, when, captured, transferId);
    }

    public Hold capturedBy(long nextRevision, Transfer capture) {
        long amount = capture.request().total();
        boolean goesOn = Objects.requireNonNull(capture.request().purpose()).keepsRest() && amount < rest();
        return new Hold(
                placement,
                number,
                nextRevision,
                goesOn ? status : Status.CAPTURED,
                capture.time(),
                captured + amount,
                capture.id());
    }

    /** What its payer has on hold for it. */
    public long held() {
        return status == Status.HELD ? rest() : 0;
    }
}
