package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.ledger.UnavailableException;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class AdmissionTest {

    private final Admission admission = new Admission();

    @Test
    void aRequestBeyondTheLimitIsTurnedAwayUntilOneEnds() {
        List<Admission.Ticket> tickets =
                Stream.generate(admission::enter).limit(Admission.MAX_REQUESTS).toList();

        assertThatThrownBy(admission::enter).isInstanceOf(UnavailableException.class);
        tickets.get(0).release();
        assertThatCode(admission::enter).doesNotThrowAnyException();
    }

    @Test
    void largeBodiesCrowdOutOnlyLargeBodies() {
        Admission.Ticket hog = admission.enter();
        hog.reserve(Admission.MAX_BYTES / 2);
        hog.reserve(Admission.MAX_BYTES);

        assertThatThrownBy(() -> admission.enter().reserve(Bodies.MAX_BYTES)).isInstanceOf(UnavailableException.class);
        assertThatCode(() -> admission.enter().reserve(Admission.FREE_BYTES)).doesNotThrowAnyException();
        hog.release();
        assertThatCode(() -> admission.enter().reserve(Admission.MAX_BYTES)).doesNotThrowAnyException();
    }
}
